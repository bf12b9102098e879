"""A kink and a square that share a row's value between them, as in Huber's loss, become one rounded kink."""

from dataclasses import replace

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import row_numbers
from dantzig_lab.core.program import Point
from dantzig_lab.core.separable import PiecewiseQuadratic, Separable, others, scatter
from dantzig_lab.presolve.chain import Reduction

from .lone_columns import NOISE


def _is_only_a_kink(f: PiecewiseQuadratic) -> Array:
    return f.has_kink & (f.curvature == 0) & np.isinf(f.lower) & np.isinf(f.upper)


class WithSoftKinks(Reduction):
    """A column x is only in a row whose value is u = t + a·x. So t is the cheapest sum of u and v = −a·x."""

    def __init__(self, program: Separable) -> None:
        self.program = program
        self._width = program.shape[1]
        plain = program.A.plain
        entries = np.flatnonzero((program.column_counts == 1)[plain.indices])
        rows = row_numbers(plain)[entries]
        of_u = program.rows.at(rows)
        of_v = program.columns.at(plain.indices[entries]).of(-1 / plain.data[entries])
        has_both = (_is_only_a_kink(of_u) & of_v.is_square) | (of_u.is_square & _is_only_a_kink(of_v))
        fits = np.flatnonzero(has_both & (program.cone_of[rows] < 0))
        if not 0 < len(fits) < self._width:  # the barrier method needs a column to be left
            return
        chosen = fits[np.unique(rows[fits], return_index=True)[1]]
        self._rows = rows[chosen]
        self._columns = plain.indices[entries[chosen]]
        self._weights = plain.data[entries[chosen]]
        self._kept = others(self._width, self._columns)
        of_u = of_u.at(chosen)
        of_v = of_v.at(chosen)
        self._v_has_kink = of_v.has_kink
        self._kinked = PiecewiseQuadratic.where(self._v_has_kink, of_v, of_u)
        self._square = PiecewiseQuadratic.where(self._v_has_kink, of_u, of_v)
        self._smoothing = 1 / self._square.curvature
        self._rounded = self._kinked._replace(kink=self._kinked.kink - self._smoothing * self._square.left)
        changed = replace(program, rows=program.rows.replaced(self._rows, self._rounded)).with_columns(self._kept)
        self.program = replace(changed, smoothing=scatter(program.shape[0], self._rows, self._smoothing))

    def apply(self, x: Array, multipliers: Array) -> Point:
        return Point(x[self._kept], multipliers)

    def postsolve(self, x: Array, multipliers: Array) -> Point:
        rounded = self._rounded
        t = self.program.values(x)[self._rows]
        from_kink = t - rounded.kink
        on_parabola = np.clip(from_kink, self._smoothing * rounded.left, self._smoothing * rounded.right)
        kinked_share = self._kinked.kink + (from_kink - on_parabola)
        # A small residual has few digits, so it takes those of its multiplier, which stands for the same number.
        priced = -(multipliers[self._rows] + self._square.left) * self._smoothing
        noise = NOISE * (self.program.A.magnitudes(np.abs(x)) + np.abs(self.program.offset))[self._rows]
        squared_share = np.where(np.abs(t - kinked_share - priced) <= noise, priced, t - kinked_share)
        v = np.where(self._v_has_kink, kinked_share, squared_share)
        whole = scatter(self._width, self._kept, x)
        whole[self._columns] = 0.0 - v / self._weights
        return Point(whole, multipliers)
