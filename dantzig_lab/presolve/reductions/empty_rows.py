"""A row with no column in it, and whose constant lies within its bounds, asks nothing."""

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Point
from dantzig_lab.core.separable import Separable
from dantzig_lab.presolve.chain import Reduction


class WithoutEmptyRows(Reduction):
    def __init__(self, program: Separable) -> None:
        g = program.rows
        costs_nothing = g.is_interval | ((program.offset == 0) & (g.kink == 0))
        holds = costs_nothing & (g.lower <= program.offset) & (program.offset <= g.upper)
        is_idle = (program.row_counts == 0) & (program.cone_of < 0) & holds
        self._kept = np.flatnonzero(~is_idle)
        self._multipliers = 0.0 - np.clip(0.0, *g.slopes(program.offset))  # minus the least slope at that constant
        self.program = program.with_rows(self._kept) if is_idle.any() else program

    def apply(self, x: Array, multipliers: Array) -> Point:
        return Point(x, multipliers[self._kept])

    def postsolve(self, x: Array, multipliers: Array) -> Point:
        whole = self._multipliers.copy()
        whole[self._kept] = multipliers
        return Point(x, whole)
