"""Turning a table's columns into numbers, in a way that can be repeated on a second file."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array

from .cells import DATE, MISSING, TRUTH, TRUTH_WORDS, is_censored, is_number, level_key, parse_column, split_unit
from .source import ReadOptions, advice, require_shape
from .table import Table, find_column

ROW_LABEL = re.compile(r"|Unnamed: 0(\.\d+)?|\.\.\.1|row\.?names", re.IGNORECASE)
# "patient id" is no measurement, even when a patient has many rows.
IDENTIFIER = re.compile(
    r"(?i:(.*[ _.-])?(id|identifier)|id[ _.-].*|(row|case|sample|subject|patient)id)|.*[a-z](Id|ID)"
)
# These are identifiers if every row has a whole number of its own,
OF_ROWS = re.compile(r"index|idx|obs|(row|case|sample|subject|patient)([ _.-]?(no\.?|num|number))?", re.IGNORECASE)
# and these, such as NO or "body mass index", only if they count the rows.
MAY_COUNT = re.compile(r".*[ _.-](index|idx)|no\.?|nr\.?|#", re.IGNORECASE)
MOST_LEVELS = 20  # a text column may always have this many, unless every row has its own


@dataclass(frozen=True)
class Column:
    """How one column of a table becomes predictors: `number`, `truth`, or `category` with its levels."""

    name: str
    kind: str
    levels: tuple[str, ...] = ()
    unit: str = ""
    """What follows each of its numbers, such as kg or %."""

    @property
    def predictors(self) -> list[str]:
        """A category's first level is the baseline, and each other level gets an indicator."""
        return [f"{self.name}={level}" for level in self.levels[1:]] if self.kind == "category" else [self.name]

    def _numbers(self, table: Table, k: int) -> tuple[Array, Array, str]:
        values, wrong = table.numbers(k)
        if not self.unit and not (table.is_text(k) and "%" in "".join(table.column(k))):
            return values, wrong | np.isinf(values), "a finite number"
        numbers, units = (np.array(part, object) for part in zip(*map(split_unit, table.column(k)), strict=True))
        if self.unit in ("", "%"):  # 17 beside 29% may be either 17% or 1700%
            is_percent = np.array(["%" in text or "％" in text for text in table.column(k)])
            differs = (is_percent != bool(self.unit)) & (np.nan_to_num(values) != 0)
            return (
                values,
                wrong | np.isinf(values) | differs,
                f"a number {'with' if self.unit else 'without'} %, as the others are",
            )
        values, wrong = parse_column(numbers, table.decimal)
        return values, wrong | np.isinf(values) | ((units != self.unit) & (units != "")), f"a number in {self.unit}"

    def codes(self, table: Table, k: int) -> tuple[Array, Array, str]:
        series = pd.Series(table.column(k), dtype=object)
        folded = series.map(str.casefold)
        if self.kind == "truth":
            values = folded.map(TRUTH | {"0": 0.0, "1": 1.0}).to_numpy(float)
            expected = "true or false"
        else:
            codes = {level_key(level): float(code) for code, level in enumerate(self.levels)}
            values = series.map({text: codes.get(level_key(text)) for text in set(series)}).to_numpy(float)
            expected = f"one of the levels that were fitted ({', '.join(self.levels[:8])})"
        return values, np.isnan(values) & ~folded.isin(MISSING).to_numpy(), expected

    def encode(self, table: Table, k: int) -> Array:
        """A block of columns with a row for each of the table's, NaN where a value is missing."""
        values, wrong, expected = (self._numbers if self.kind == "number" else self.codes)(table, k)
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{table.place(row, k)}: {table.column(k)[row][:40]!r} is not {expected}"
                + (f", nor are {wrong.sum() - 1} more cells" if wrong.sum() > 1 else "")
                + f"; correct it, or use {advice('drop', 'NAME')}, --categorical NAME or --missing CODE"
            )
        if self.kind != "category":
            return values[:, None]
        return np.where(np.isnan(values)[:, None], np.nan, values[:, None] == np.arange(1, len(self.levels)))


def _as_numbers(table: Table, k: int) -> Column | None:
    """Half numbers is enough: the words are then mistakes, and `encode` names the first."""
    name = table.names[k]
    values, words = table.numbers(k)
    if not table.is_text(k) or not (words.any() or "%" in "".join(table.column(k))):
        return Column(name, "number")
    cells = table.column(k)[words | ~np.isnan(values)]
    split = {text: split_unit(text) for text in set(cells)}
    units = Counter(split[text][1].replace("％", "%") for text in cells if split[text][1])
    plain = sum(is_number(text) and not split[text][1] for text in cells)
    if plain and all(is_number(text) or is_censored(text) for text in split):
        return Column(name, "number", unit="%" * bool(units))
    # A few values such as 3a and 3b, or 1st and 2nd, are levels. So are codes such as 12A that never repeat.
    is_measured = len(units) == 1 or any(re.search(r"[\s.,]", text) for text, (_, unit) in split.items() if unit)
    if 2 * (plain + units.total() * is_measured) < len(cells):
        return None
    unit = units.most_common(1)[0][0] if 2 * units.total() >= len(cells) or "%" in units else ""
    if unit not in ("", "%"):
        table.notes.append(f"read {name!r} as numbers, in {unit}")
    return Column(name, "number", unit=unit)


def _are_truths(levels: list[str]) -> bool:
    """F with N, or T with t, are two levels."""
    folded = {level.casefold() for level in levels}
    letters = [level for level in levels if len(level) == 1]
    is_coded = len({*letters}) > len({*map(str.casefold, letters)}) and len({TRUTH.get(each) for each in folded}) == 1
    return any(folded <= words for words in TRUTH_WORDS) and not is_coded


def classify(table: Table, k: int, as_category: bool = False, not_missing: Collection[str] = ()) -> Column:
    name = table.names[k]
    is_declared = as_category or k in table.categories
    if not is_declared and (column := _as_numbers(table, k)):
        return column
    declared = table.levels.get(k, [])
    not_missing = {*not_missing, *declared} - {""}  # R and Stata have their own missing values, and NA is not one
    counts = Counter(text for text in table.column(k) if text.casefold() not in MISSING or text in not_missing)
    spelt = {level_key(text): text for text in sorted(counts, key=lambda text: (counts[text], text))}  # commonest last
    levels = [spelt[key] for key in sorted(spelt, key=lambda key: (key.casefold() if len(key) > 2 else key, key))]
    place = {level: position for position, level in enumerate(declared)}
    levels.sort(key=lambda level: place.get(level, 0))
    if not as_category and _are_truths(levels):
        return Column(name, "truth")
    for text in [text for text in counts if spelt[level_key(text)] != text][:3]:
        table.notes.append(f"read {text!r} in {name!r} as {spelt[level_key(text)]!r}")
    for text in (text for text in levels if text.casefold() in MISSING):
        table.notes.append(f"read {text!r} in {name!r} as a level; {advice('missing', text)} makes it a missing value")
    return Column(name, "category", tuple(levels))


def _counts_rows(values: Array) -> bool:
    return len(values) > 2 and bool((np.diff(values) == 1).all())


def is_identifier(table: Table, k: int, column: Column) -> bool:
    label = "\0" if table.labels is None else table.labels[k]
    is_unnamed = bool(ROW_LABEL.fullmatch(label) and (label or k == 0))
    if column.kind == "category":
        count = len(column.levels)
        filled = sum(text.casefold() not in MISSING for text in table.column(k))
        are_codes = OF_ROWS.fullmatch(label) and all(re.search(r"\d", level) for level in column.levels)
        is_named = is_unnamed or IDENTIFIER.fullmatch(label) or are_codes
        return bool(is_named or count == filled > max(2, len(table) / 2) or count > max(MOST_LEVELS, len(table) / 2))
    is_named = is_unnamed or IDENTIFIER.fullmatch(label)
    if column.kind != "number" or not (is_named or OF_ROWS.fullmatch(label) or MAY_COUNT.fullmatch(label)):
        return False
    values = np.nan_to_num(table.numbers(k)[0])
    if (values != np.round(values)).any():
        return False
    if MAY_COUNT.fullmatch(label) and not is_named:
        return _counts_rows(values) and values[0] in (0, 1)
    return bool(is_named) or len(np.unique(values)) == len(values)


def _reason_to_leave_out(table: Table, k: int, column: Column) -> str:
    values, words = table.numbers(k)
    if not words.any() and np.isnan(values).all() and not column.levels:
        return "empty"
    if column.kind == "category" and all(DATE.fullmatch(level) for level in column.levels):
        return "dates"
    if is_identifier(table, k, column):
        return "row numbers or names" if table.labels and ROW_LABEL.fullmatch(table.labels[k]) else "an identifier"
    if k == 0 and column.kind == "number" and len(values) > 4 and values[0] in (0, 1) and _counts_rows(values):
        table.notes.append(
            f"kept {column.name!r}, which counts the rows; if it is only that, use {advice('drop', column.name)}"
        )
    return "the same in every row" if len(column.levels) == 1 else ""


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
        # Without drop_missing, NA in a column that is declared to be categories could only be an error.
        is_level = k in categorical and not options.drop_missing
        column = classify(table, k, k in categorical, {*options.not_missing, *(["NA", "N/A"] if is_level else [])})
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
    require_shape((len(table), count), "the encoded table")
    return chosen


def response(table: Table, k: int) -> Array:
    if k in table.codes:
        table.notes.append("read the target as its numbers, and not as their labels")
        return table.codes[k]
    column = classify(table, k)
    if column.kind == "category":
        if len(column.levels) != 2:
            shown = ", ".join(repr(level[:40]) for level in column.levels[:4]) + ", …" * (len(column.levels) > 4)
            raise InputError(
                f"the target {column.name!r} holds text, such as {column.levels[0][:40]!r}; "
                f"it must be numeric or have two levels, and its classes are {shown}"
            )
        table.classes = column.levels[0], column.levels[1]
        table.notes.append(f"encoded the target as 1 for {column.levels[1]!r} and 0 for {column.levels[0]!r}")
    elif column.kind == "truth":
        table.classes = "false", "true"
        table.notes.append("encoded the target as 1 for true and 0 for false")
    return column.encode(table, k)[:, 0]


def encoded(table: Table, columns: dict[int, Column]) -> Array:
    X = np.empty((len(table), sum(len(column.predictors) for column in columns.values())), order="F")
    at = 0
    for k, column in columns.items():
        block = column.encode(table, k)
        X[:, at : at + block.shape[1]] = block
        at = at + block.shape[1]
    return X
