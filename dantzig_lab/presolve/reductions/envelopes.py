"""A charged u that only has to be above two lines in the same t, as in −u ≤ t ≤ u, becomes a kink in t."""

from dataclasses import replace

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Point
from dantzig_lab.core.separable import PiecewiseQuadratic, Separable, others, scatter
from dantzig_lab.presolve.chain import Reduction


def _held_up_twice(program: Separable) -> tuple[Array, Array, Array]:
    """Such columns; and for each, as two rows of an array, the rows that hold it up and its entries in them."""
    f = program.columns
    g = program.rows
    columns = np.flatnonzero((program.column_counts == 2) & f.is_linear & (f.left >= 0) & np.isinf(f.upper))
    if not columns.size:
        return columns, np.zeros((2, 0), int), np.zeros((2, 0))
    entries = program.A.plain[:, columns].tocsc()
    rows = entries.indices.reshape(-1, 2).T
    weights = entries.data.reshape(-1, 2).T
    is_one_sided = np.isinf(np.where(weights > 0, g.upper[rows], g.lower[rows])) & ~g.is_free[rows]
    fits = (is_one_sided & g.is_interval[rows] & (np.bincount(rows.ravel())[rows] == 1)).all(axis=0)
    return columns[fits], rows[:, fits], weights[:, fits]


class WithoutEnvelopes(Reduction):
    def __init__(self, program: Separable) -> None:
        self.program = program
        self._shape = program.shape
        g = program.rows
        columns, rows, weights = _held_up_twice(program)
        if not columns.size:
            return
        probes = np.random.default_rng(0).standard_normal((2, program.shape[1]))
        probes[:, columns] = 0
        first, second = (program.A.times(probe)[rows] for probe in probes)
        with np.errstate(all="ignore"):
            ratio = np.where(abs(first[1]) == abs(first[0]), np.sign(first[1] * first[0]), first[1] / first[0])
            # With t the rest of the first row, u ≥ slopes·t + heights.
            slopes = -np.array([np.ones(len(ratio)), ratio]) / weights
            heights = (np.where(weights > 0, g.lower[rows], g.upper[rows]) - program.offset[rows]) / weights
            kink = (heights[1] - heights[0]) / (slopes[0] - slopes[1])
            is_parallel = abs(second[1] - ratio * second[0]) <= 1e-12 * abs(second[1])
            least = slopes[0] * kink + heights[0]
        fits = is_parallel & (slopes[0] * slopes[1] < 0) & (program.columns.lower[columns] <= least)
        if not fits.any():
            return
        self._columns = columns[fits]
        self._rows = rows[:, fits]
        self._weights = weights[:, fits]
        self._slopes = slopes[:, fits]
        self._heights = heights[:, fits]
        self._cost = program.columns.left[columns[fits]]
        self._kept_rows, self._kept = others(self._shape[0], self._rows[1]), others(self._shape[1], self._columns)
        charged = self._cost * self._slopes
        free = np.full(fits.sum(), np.inf)
        kinked = PiecewiseQuadratic(
            -free, free, kink[fits], charged.min(axis=0), charged.max(axis=0), np.zeros(len(free))
        )
        offset = program.offset.copy()
        offset[self._rows[0]] = 0
        changed = replace(program, rows=g.replaced(self._rows[0], kinked), offset=offset)
        self.program = changed.with_rows(self._kept_rows).with_columns(self._kept)

    def apply(self, x: Array, multipliers: Array) -> Point:
        multipliers = multipliers.copy()
        multipliers[self._rows[0]] = -(multipliers[self._rows] * self._weights * self._slopes).sum(axis=0)
        return Point(x[self._kept], multipliers[self._kept_rows])

    def postsolve(self, x: Array, multipliers: Array) -> Point:
        whole = scatter(self._shape[1], self._kept, x)
        prices = scatter(self._shape[0], self._kept_rows, multipliers)
        t = scatter(self._shape[0], self._kept_rows, self.program.values(x))[self._rows[0]]
        whole[self._columns] = (self._slopes * t + self._heights).max(axis=0)
        # The two rows share u's cost, in the proportion that gives the kink its slope.
        first = (-prices[self._rows[0]] - self._cost * self._slopes[1]) / (self._slopes[0] - self._slopes[1])
        first = np.clip(first, 0, self._cost)
        prices[self._rows] = np.array([first, self._cost - first]) / self._weights
        return Point(whole, prices)
