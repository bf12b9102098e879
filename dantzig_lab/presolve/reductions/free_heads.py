"""A column that costs nothing and only makes room in one cone, as in ‖v‖₂ ≤ t ≤ λ, is fixed at its bound."""

from dataclasses import replace

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import row_numbers
from dantzig_lab.core.program import Point
from dantzig_lab.core.separable import Separable, others, scatter
from dantzig_lab.presolve.chain import Reduction


class WithoutFreeHeads(Reduction):
    def __init__(self, program: Separable) -> None:
        self.program = program
        self._width = program.shape[1]
        plain = program.A.plain
        f = program.columns
        entries = np.flatnonzero(program.is_cone_head[row_numbers(plain)])
        columns = plain.indices[entries]
        best = np.where(plain.data[entries] > 0, f.upper[columns], f.lower[columns])
        fits = (program.column_counts[columns] == 1) & f.is_interval[columns] & np.isfinite(best)
        if not fits.any():
            return
        self._fixed, self._kept = scatter(self._width, columns[fits], best[fits]), others(self._width, columns[fits])
        self.program = replace(program, offset=program.values(self._fixed)).with_columns(self._kept)

    def apply(self, x: Array, multipliers: Array) -> Point:
        return Point(x[self._kept], multipliers)

    def postsolve(self, x: Array, multipliers: Array) -> Point:
        return Point(self._fixed + scatter(self._width, self._kept, x), multipliers)
