"""Turning a table's columns into numbers, in a way that can be repeated on a second file."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dantzig_lab.core.blas import Array
from dantzig_lab.core.errors import InputError

from .cells import DATE, MISSING, TRUTH, level_key, parse_column
from .source import ReadOptions, advice, require_shape
from .table import Table, find_column

ROW_LABEL = re.compile(r"|Unnamed: 0(\.\d+)?|\.\.\.1|row\.?names", re.IGNORECASE)
IDENTIFIER = re.compile(
    r"(?i:(.*[ _.-])?(id|index|idx|identifier)|id[ _.-].*|obs|no\.?|nr\.?|#"
    r"|(row|case|sample|subject|patient)([ _.-]?(id|no\.?|num|number))?)|.*[a-z](Id|ID)"
)
MOST_LEVELS = 20  # a text column may always have this many, unless every row has its own


@dataclass(frozen=True)
class Column:
    """How one column of a table becomes predictors: `number`, `truth`, or `category` with its levels."""

    name: str
    kind: str
    levels: tuple[str, ...] = ()

    @property
    def predictors(self) -> list[str]:
        """A category's first level is the baseline, and each other level gets an indicator."""
        return [f"{self.name}={level}" for level in self.levels[1:]] if self.kind == "category" else [self.name]

    def encode(self, table: Table, k: int) -> Array:
        """A block of columns with a row for each of the table's, NaN where a value is missing."""
        cells = table.cells[:, k]
        if self.kind == "number":
            values, wrong = parse_column(cells, table.decimal)
            wrong, expected = wrong | np.isinf(values), "a finite number"
        else:
            series = pd.Series(cells, dtype=object)
            folded = series.map(str.casefold)
            if self.kind == "truth":
                values, expected = folded.map(TRUTH | {"0": 0.0, "1": 1.0}).to_numpy(float), "true or false"
            else:
                codes = {level_key(level): float(code) for code, level in enumerate(self.levels)}
                values = series.map(level_key).map(codes).to_numpy(float)
                expected = f"one of the levels that were fitted ({', '.join(self.levels[:8])})"
            wrong = np.isnan(values) & ~folded.isin(MISSING).to_numpy()
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{table.place(row, k)}: {cells[row][:40]!r} is not {expected}"
                + (f", nor are {wrong.sum() - 1} more cells" if wrong.sum() > 1 else "")
                + f"; correct it, or use {advice('drop', 'NAME')} or --categorical NAME"
            )
        if self.kind != "category":
            return values[:, None]
        return np.where(np.isnan(values)[:, None], np.nan, values[:, None] == np.arange(1, len(self.levels)))


def classify(table: Table, k: int, as_category: bool = False) -> Column:
    cells, name = table.cells[:, k], table.names[k]
    values, words = parse_column(cells, table.decimal)
    # Half numbers is enough: the words are then mistakes, and `encode` names the first.
    other_mark = parse_column(cells[words], ",."[table.decimal == ","])[1] if words.any() else words
    if not as_category and 2 * other_mark.sum() <= np.count_nonzero(~np.isnan(values)) + words.sum():
        return Column(name, "number")
    counts = Counter(text for text in cells if text.casefold() not in MISSING)
    spelt = {level_key(text): text for text in sorted(counts, key=lambda text: (counts[text], text))}  # commonest last
    levels = [spelt[key] for key in sorted(spelt)]
    if not as_category and all(level.casefold() in TRUTH for level in levels):
        return Column(name, "truth")
    for text in [text for text in counts if spelt[level_key(text)] != text][:3]:
        table.notes.append(f"read {text!r} in {name!r} as {spelt[level_key(text)]!r}")
    return Column(name, "category", tuple(levels))


def _reason_to_leave_out(table: Table, k: int, column: Column) -> str:
    cells, label = table.cells[:, k], None if table.labels is None else table.labels[k]
    if label is not None and ROW_LABEL.fullmatch(label) and (label or k == 0):
        return "row numbers or names"
    if all(text.casefold() in MISSING for text in cells):
        return "empty"
    if column.kind == "category":
        if all(DATE.fullmatch(level) for level in column.levels):
            return "dates"
        if len(column.levels) == len(cells) > 2 or len(column.levels) > max(MOST_LEVELS, len(cells) / 2):
            return "an identifier"
        return "the same in every row" if len(column.levels) == 1 else ""
    is_named = label is not None and IDENTIFIER.fullmatch(label)
    may_count_rows = k == 0 and label in (None, "X") and len(cells) > 4 and len(table.names) > 2
    if column.kind != "number" or not (is_named or may_count_rows):
        return ""
    values = np.nan_to_num(parse_column(cells, table.decimal)[0])
    if may_count_rows:
        return "row numbers" if values[0] in (0, 1) and (np.diff(values) == 1).all() else ""
    # "glycaemic index" may be a measurement; "patient id" is not, even when a patient has many rows.
    is_certain = re.search(r"(?i:(^|[ _.-])id($|[ _.-]))|[a-z](Id|ID)$", label or "")
    if (values == np.round(values)).all() and (is_certain or len(set(cells)) == len(cells)):
        return "an identifier"
    return ""


def choose_predictors(table: Table, target: int | None, options: ReadOptions) -> dict[int, Column]:
    """Every column but the target, by position, less those that cannot be predictors. Adds to the notes."""
    dropped, kept, categorical = (
        {find_column(table.names, name) for name in names}
        for names in (options.drop, options.keep, options.categorical)
    )
    chosen = {}
    for k, name in enumerate(table.names):
        if k == target:
            continue
        if k in dropped:
            table.notes.append(f"left out {name!r}, as asked")
            continue
        column = classify(table, k, k in categorical)
        if k not in kept | categorical and (reason := _reason_to_leave_out(table, k, column)):
            table.notes.append(f"left out {name!r}: {reason}")
            continue
        chosen[k] = column
        if column.kind == "truth":
            table.notes.append(f"encoded {name!r} as 1 for true and 0 for false")
        elif column.kind == "category" and column.levels:
            table.notes.append(
                f"encoded {name!r} as {len(column.levels) - 1} indicator(s), against {column.levels[0]!r}"
            )
    count = sum(len(column.predictors) for column in chosen.values())
    if not count:
        raise InputError("it has no predictor columns" + "".join(f"; {note}" for note in table.notes[-3:]))
    require_shape((len(table.cells), count), "the encoded table")
    return chosen


def response(table: Table, k: int) -> Array:
    column = classify(table, k)
    if column.kind == "category":
        if len(column.levels) != 2:
            raise InputError(
                f"the target {column.name!r} holds text, such as {column.levels[0][:40]!r}; "
                "it must be numeric or have two levels"
            )
        table.notes.append(f"encoded the target as 1 for {column.levels[1]!r} and 0 for {column.levels[0]!r}")
    elif column.kind == "truth":
        table.notes.append("encoded the target as 1 for true and 0 for false")
    return column.encode(table, k)[:, 0]
