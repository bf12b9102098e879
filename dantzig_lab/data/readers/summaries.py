"""Rows that are no observations: totals, other statistics, and codes under the header."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from dantzig_lab.core.linalg.blas import Array

from .cells import is_word
from .source import advice
from .statistics import ATTAINABLE, FEWEST_ROWS, MOST_SORTED, statistic_in
from .table import Table

SUMMARY = re.compile(
    r"((grand|column) )?(total[e]?|sum|mean|average|avg|median|st(an)?d(ard)?\.? ?dev(iation)?"
    r"|summe|gesamt|mittelwert|moyenne)s?\.?:?( ?\(.*\))?",
    re.IGNORECASE,
)
SUBTOTAL = re.compile(r"sub[ -]?totals?\b.*|.+ subtotal:?", re.IGNORECASE)
# Each of these may also be a name or a code, so it counts only as a label that is unlike the others.
STATISTIC = re.compile(
    r"(s\.?[de]\.?m?|std|st\.?dev|var(iance)?|cv|min(imum)?|max(imum)?|n|count|range|iqr|q[13]|\d\d? ?%"
    r"|skew(ness)?|kurtosis|mode|lo[dq]|units?|codes?|t?code|transform(ation)?|factors?|weights?|scale)\.?:?",
    re.IGNORECASE,
)
PROBED = 60  # columns
SCREENED = 4  # columns that are looked at first, which is enough to clear nearly any ordinary row
MOST_AT_FOOT = 3  # rows that a label alone can take out
MOST_STATISTICS = 10  # rows at either end
FEWEST_TO_COMPARE = 10  # rows, to judge one that has no label
SAMPLED = 200  # rows whose labels show the usual pattern
USUAL = 0.9  # share of the labels that have it


def _labelled(table: Table) -> list[int]:
    """A label that also names ordinary rows, as a category would, does not count unless it says subtotal."""
    rows: set[int] = set()
    for k in filter(table.is_text, range(min(len(table.names), 3))):
        cells = table.column(k)
        found = [
            row
            for row in np.flatnonzero(table.numbers(k)[1]).tolist()
            if "t" in cells[row].lower() or SUMMARY.fullmatch(cells[row])
        ]
        labels = [cells[row] for row in found]
        for row, label in zip(found, labels, strict=True):
            is_at_end = row == 0 or row >= len(table) - MOST_AT_FOOT
            if (
                SUMMARY.fullmatch(label)
                and is_at_end
                and labels.count(label) == 1
                and (row or label.lower() == "total")
            ) or (SUBTOTAL.fullmatch(label) and (label.lower().startswith("sub") or labels.count(label) == 1)):
                rows.add(row)
    return sorted(rows) if 2 * len(rows) < len(table) else []


def _pattern(label: str) -> str:
    """What S01 and S117 share, and 1/2/1990 and 12/2/1991."""
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", label))


def _oddly_labelled(table: Table, edge: list[int]) -> dict[int, str]:
    """Of these rows, those whose label breaks a pattern with digits in it that nearly all the other rows follow."""
    if not table.is_text(0):
        return {}
    labels = table.column(0)
    middle = labels[len(labels) // 4 : len(labels) // 2 + 1][:SAMPLED]
    usual, count = Counter(map(_pattern, middle)).most_common(1)[0]
    if "0" not in usual or count < USUAL * len(middle):
        return {}
    return {row: labels[row] for row in edge if _pattern(labels[row]) != usual and is_word(labels[row])}


def _holding_statistics(values: Array, is_labelled: Callable[[int], bool]) -> dict[int, str]:
    """The longest run of rows at the foot, or else at the head, each of which is a statistic of the other rows."""
    n = len(values)
    screened = values[:, np.flatnonzero(np.isfinite(values[n // 2]))[-SCREENED:]] if n > MOST_SORTED else values
    lengths = range(min(MOST_STATISTICS, n - FEWEST_ROWS), 0, -1)
    runs = [(range(n - length, n), slice(n - length)) for length in lengths]
    runs += [(range(length), slice(length, None)) for length in lengths]
    for rows, rest in runs:
        if not all(statistic_in(screened[row], screened[rest]) for row in rows):
            continue
        names = {row: statistic_in(values[row], values[rest]) for row in rows}
        is_sure = len(set(names.values())) > 1 or all(is_labelled(row) or names[row] not in ATTAINABLE for row in rows)
        if all(names.values()) and is_sure:
            return names
    return {}


def _is_unlike(row: Array, rest: Array, needs_both: bool) -> bool:
    """Whether it has whole numbers where the others have fractions, or lies far outside them, in most columns."""
    with np.errstate(invalid="ignore"):
        least = np.fmin.reduce(rest)
        most = np.fmax.reduce(rest)
        telling = np.isfinite(row) & (most > least)
        is_far = np.maximum(least - row, row - most) > (most - least) / 2
        has_fractions = telling & ((np.nan_to_num(rest) % 1 != 0).mean(axis=0) > USUAL)
    if np.count_nonzero(telling) < 2:
        return False
    is_whole = np.count_nonzero(has_fractions) >= 2 and (row[telling] % 1 == 0).all() and row[telling].any()
    share_far = np.count_nonzero(is_far & telling) / np.count_nonzero(telling)
    if needs_both:
        has_evidence = len(rest) >= FEWEST_TO_COMPARE and np.count_nonzero(has_fractions) > 2
        return bool(has_evidence and is_whole and share_far >= 1 / 3)
    return bool(is_whole or share_far > 1 / 2)


def _reasons(table: Table) -> dict[int, str]:
    """For each row that is no observation, why."""
    n = len(table)
    if n <= FEWEST_ROWS:
        return {}
    values = np.column_stack([table.numbers(k)[0] for k in range(min(len(table.names), PROBED))])
    edge = sorted({*range(min(MOST_STATISTICS, n // 4)), *range(max(n - MOST_STATISTICS, n // 2 + 1), n)})
    odd = _oddly_labelled(table, edge)

    def is_labelled(row: int) -> bool:
        return row in odd or bool(table.is_text(0) and STATISTIC.fullmatch(table.column(0)[row]))

    reasons = {row: f"it holds the columns' {name}" for row, name in _holding_statistics(values, is_labelled).items()}
    ordinary = np.delete(values, [0, *odd, *reasons], axis=0)[:: max(n // MOST_SORTED, 1)]
    if len(ordinary) < FEWEST_ROWS:
        return reasons
    for row, label in odd.items():
        if STATISTIC.fullmatch(label) or SUMMARY.fullmatch(label) or _is_unlike(values[row], ordinary, False):
            reasons.setdefault(row, f"its label {label[:40]!r} and its values are unlike the other rows'")
    if _is_unlike(values[0], ordinary, needs_both=True):
        reasons.setdefault(0, "it holds whole numbers that are far from the values below, as a row of codes does")
    return reasons


def _without(table: Table, reasons: dict[int, str]) -> Table:
    table.notes += [f"left out {table.row_word} {table.lines[row]}: {reasons[row]}" for row in sorted(reasons)]
    return table.without_rows(sorted(reasons)) if reasons else table


def without_summaries(table: Table) -> Table:
    count = len(table)
    table = _without(table, dict.fromkeys(_labelled(table), "its label says that it sums up others"))
    table = _without(table, _reasons(table))
    if len(table) < count:
        table.notes[-1] += f"; {advice('keep_rows')} keeps every row"
    return table
