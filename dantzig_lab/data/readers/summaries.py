"""Rows of totals and averages, which are no observations."""

import re

import numpy as np

from dantzig_lab.core.linalg.blas import Array

from .table import Table

SUMMARY = re.compile(
    r"((grand|column) )?(total[e]?|sum|mean|average|avg|median|st(an)?d(ard)?\.? ?dev(iation)?"
    r"|summe|gesamt|mittelwert|moyenne)s?\.?:?( ?\(.*\))?",
    re.IGNORECASE,
)
SUBTOTAL = re.compile(r"sub[ -]?totals?\b.*|.+ subtotal:?", re.IGNORECASE)
PROBED, MOST_AT_FOOT, FEWEST_ROWS = 60, 3, 4


def _rounding(value: float) -> float:
    """Half a unit in the last place that it was written to."""
    places = next((places for places in range(12) if round(value, places) == value), 12)
    return 0.5 * 10.0**-places + 1e-9 * abs(value)


def _sums_up(row: Array, rest: Array) -> str:
    """`totals` or `means` if every number in the row is that of the rest; or ""."""
    with np.errstate(all="ignore"):
        counts_rows = (np.diff(rest, axis=0) == 1).all(axis=0)
        telling = np.flatnonzero(np.isfinite(row) & ~counts_rows & (np.fmax.reduce(rest) > np.fmin.reduce(rest)))
        if np.count_nonzero(row[telling]) < 2 or len(rest) < FEWEST_ROWS:
            return ""
        row, rest = row[telling], rest[:, telling]
        room, spread = np.array([_rounding(value) for value in row.tolist()]), np.nanstd(rest, axis=0)
        totals = np.nansum(rest, axis=0)
        is_beyond = (np.abs(totals) > np.nanmax(np.abs(rest), axis=0)).sum() >= 2
        if is_beyond and (np.abs(row - totals) <= np.minimum(room * (1 + np.sqrt(len(rest))), spread / 3)).all():
            return "totals"
        # An ordinary row may lie near the means, so they must agree too closely for chance.
        is_mean = (np.abs(row - np.nanmean(rest, axis=0)) <= room).all() and np.prod(
            np.minimum(room / spread, 1)
        ) < 1e-4
    return "means" if is_mean else ""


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


def without_summaries(table: Table) -> Table:
    if labelled := _labelled(table):
        table.notes += [
            f"left out {table.row_word} {table.lines[row]}: its label says that it sums up others" for row in labelled
        ]
        table = table.without_rows(labelled)
    values = np.column_stack([table.numbers(k)[0] for k in range(min(len(table.names), PROBED))])
    last = len(table) - 1
    candidates = [([*range(row, last + 1)], slice(row)) for row in range(max(last + 1 - MOST_AT_FOOT, 1), last + 1)]
    for rows, rest in [*candidates, ([0], slice(1, None))] if last >= FEWEST_ROWS else ():
        kinds = [_sums_up(values[row], values[rest]) for row in rows]
        if all(kinds):
            table.notes += [
                f"left out {table.row_word} {table.lines[row]}: it holds the columns' {kind}"
                for row, kind in zip(rows, kinds, strict=True)
            ]
            return table.without_rows(rows)
    return table
