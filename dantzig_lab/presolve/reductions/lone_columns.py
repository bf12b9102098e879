"""A column in one row only, such as a slack or a residual, becomes that row's function."""

from dataclasses import replace

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import row_numbers
from dantzig_lab.core.program import Point
from dantzig_lab.core.separable import Blend, Separable, others, scatter
from dantzig_lab.presolve.chain import Reduction

NOISE = 1e-14  # the rounding error in a row's value, as a share of its terms


class WithoutLoneColumns(Reduction):
    """The row says t + a·x = w, with w in the row's interval. So t is w − a·x."""

    def __init__(self, program: Separable) -> None:
        self.program = program
        self._width = program.shape[1]
        plain = program.A.plain
        g = program.rows
        entries = np.flatnonzero((program.column_counts == 1)[plain.indices])[::-1]  # slacks tend to come last
        rows = row_numbers(plain)[entries]
        columns = plain.indices[entries]
        weights = plain.data[entries]
        lone = program.columns.at(columns).of(-1 / weights)
        is_equality = (g.lower == g.upper)[rows]
        can_blend = lone.is_linear & Blend(g.at(rows), lone).is_possible
        fits = np.flatnonzero(g.is_interval[rows] & (program.cone_of[rows] < 0) & (is_equality | can_blend))
        if not fits.size:
            return
        chosen = fits[np.unique(rows[fits], return_index=True)[1]]
        self._rows = rows[chosen]
        self._columns = columns[chosen]
        self._weights = weights[chosen]
        self._bounds = program.columns.lower[self._columns], program.columns.upper[self._columns]
        lone = lone.at(chosen)
        self._blended = np.flatnonzero(~is_equality[chosen])
        self._blend = Blend(g.at(self._rows[self._blended]), lone.at(self._blended))
        offset = program.offset - scatter(
            len(g.lower), self._rows, np.where(is_equality[chosen], g.lower[self._rows], 0)
        )
        functions = g.replaced(self._rows, lone.replaced(self._blended, self._blend.functions))
        self._kept = others(self._width, self._columns)
        self.program = replace(program, rows=functions, offset=offset).with_columns(self._kept)

    def apply(self, x: Array, multipliers: Array) -> Point:
        return Point(x[self._kept], multipliers)

    def postsolve(self, x: Array, multipliers: Array) -> Point:
        program = self.program
        t = program.values(x)[self._rows]
        # A value that only rounding error keeps off a kink or a bound is put on it.
        noise = NOISE * (abs(program.A.plain) @ abs(x) + abs(program.offset))[self._rows]
        g = program.rows.at(self._rows)
        for corner in (np.where(g.has_kink, g.kink, np.nan), g.lower, g.upper):
            t = np.where(abs(t - corner) <= noise, corner, t)
        # A small residual has few digits, so it takes those of its multiplier, which stands for the same number.
        is_square = g.is_square
        priced = -(multipliers[self._rows] + g.left) / np.where(is_square, g.curvature, 1.0)
        t = np.where(is_square & (abs(t - priced) <= 10 * noise.max()), priced, t)
        t[self._blended] = self._blend.split(t[self._blended])[1]
        whole = scatter(self._width, self._kept, x)
        whole[self._columns] = np.clip(-t / self._weights, *self._bounds) + 0.0
        return Point(whole, multipliers)
