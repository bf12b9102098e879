"""Recognising a row that holds a statistic of the other rows, whatever its label says."""

from collections.abc import Callable

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.silence import ignoring_warnings

FEWEST_ROWS = 4
MOST_PLACES = 12  # decimals that a number is taken to have been rounded to
SAME = 1e-9  # of a number that was written in full
CHANCE = 1e-4  # an ordinary row must be less likely than this to agree so closely
MOST_SORTED = 5000  # rows; among more, medians and quartiles are known only by their labels


def _deviation(rest: Array) -> Array:
    return np.nanstd(rest, axis=0, ddof=1)


def _count(rest: Array) -> Array:
    return np.isfinite(rest).sum(axis=0)


STATISTICS: dict[str, Callable[[Array], Array]] = {
    "totals": lambda rest: np.nansum(rest, axis=0),
    "means": lambda rest: np.nanmean(rest, axis=0),
    "standard deviations": _deviation,
    "standard deviations, over n": lambda rest: np.nanstd(rest, axis=0),
    "standard errors": lambda rest: _deviation(rest) / np.sqrt(_count(rest)),
    "variances": lambda rest: _deviation(rest) ** 2,
    "variances, over n": lambda rest: np.nanvar(rest, axis=0),
    "coefficients of variation": lambda rest: _deviation(rest) / np.nanmean(rest, axis=0),
    "coefficients of variation, in per cent": lambda rest: 100 * _deviation(rest) / np.nanmean(rest, axis=0),
    "counts": _count,
    "ranges": lambda rest: np.fmax.reduce(rest) - np.fmin.reduce(rest),
    "minima": np.fmin.reduce,
    "maxima": np.fmax.reduce,
    "medians": lambda rest: np.nanmedian(rest, axis=0),
    "lower quartiles": lambda rest: np.nanquantile(rest, 0.25, axis=0),
    "upper quartiles": lambda rest: np.nanquantile(rest, 0.75, axis=0),
}
QUANTILES = ("medians", "lower quartiles", "upper quartiles")
# An observation can well equal one of these in every column, as a blank sample or the last of a rising series does.
ATTAINABLE = ("minima", "maxima", "ranges", *QUANTILES)


def _rounding(value: float) -> float:
    """Half a unit in the last place that it was written to."""
    places = next((places for places in range(MOST_PLACES) if round(value, places) == value), MOST_PLACES)
    return 0.5 * 10.0**-places + SAME * abs(value)


def _is_beyond_chance(name: str, row: Array, rest: Array, room: Array, statistic: Array) -> bool:
    if name == "totals":
        return int(np.count_nonzero(np.abs(statistic) > np.nanmax(np.abs(rest), axis=0))) >= 2
    spread = np.nanstd(rest, axis=0)
    share_equal = (rest == row).mean(axis=0)
    is_outside = (row < np.fmin.reduce(rest) - spread) | (row > np.fmax.reduce(rest) + spread)
    chances = np.where(is_outside, CHANCE**0.5, np.maximum(np.minimum(room / spread, 1), share_equal))
    return bool(np.prod(chances) <= CHANCE * (1 + SAME)) or name in ATTAINABLE


def statistic_in(row: Array, rest: Array) -> str:
    """The name of the statistic of the rest that every number in the row is; or ""."""
    with np.errstate(all="ignore"), ignoring_warnings(RuntimeWarning):  # about columns with no numbers
        counts_rows = (np.diff(rest, axis=0) == 1).all(axis=0)
        telling = np.flatnonzero(np.isfinite(row) & ~counts_rows & (np.fmax.reduce(rest) > np.fmin.reduce(rest)))
        if np.count_nonzero(row[telling]) < 2 or len(rest) < FEWEST_ROWS:
            return ""
        row = row[telling]
        rest = rest[:, telling]
        room = np.array([_rounding(value) for value in row.tolist()])
        # The rows that a total sums may each have been rounded.
        room_of_total = np.minimum(room * (1 + np.sqrt(len(rest))), np.nanstd(rest, axis=0) / 3)
        for name, compute in STATISTICS.items():
            if name in QUANTILES and len(rest) > MOST_SORTED:
                continue
            allowed = room_of_total if name == "totals" else room
            if not abs(row[0] - compute(rest[:, :1])[0]) <= allowed[0]:  # which spares the other columns
                continue
            statistic = compute(rest)
            if (np.abs(row - statistic) <= allowed).all() and _is_beyond_chance(name, row, rest, room, statistic):
                return name
    return ""
