"""A program's smooth terms, set aside so that the other reductions see only its linear part.

Each value is replaced by the function of its argument. The objective then has Σ costⱼ·φⱼ(uⱼ) in it, and each curved row
has Σ Bᵢⱼ·φⱼ(uⱼ). The arguments u, and the linear parts of the curved rows, become rows that no reduction touches.
"""

from dataclasses import replace

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import Matrix, selection
from dantzig_lab.core.program import Point, Program
from dantzig_lab.core.separable import PiecewiseQuadratic, Separable, others, scatter
from dantzig_lab.presolve.chain import Reduction

from .separated import AsSeparable


class Folded(Reduction):
    def __init__(self, program: Program) -> None:
        self._whole = replace(program)
        arguments, values = program.smooth_columns
        n_rows, width = program.shape
        self.functions = program.functions
        self.costs = program.c[values]
        of_values = program.matrix[:, values].tidied()
        self._curved = np.flatnonzero(np.diff(of_values.plain.indptr) + of_values.in_blocks()[0])
        self.B = of_values[self._curved]
        self.lower = program.row_lower[self._curved]
        self.upper = program.row_upper[self._curved]
        self._kept = others(width, values)

        is_curved = scatter(n_rows, self._curved, 1) > 0
        linear = replace(
            program,
            A=program.matrix,
            row_lower=np.where(is_curved, -np.inf, program.row_lower),
            row_upper=np.where(is_curved, np.inf, program.row_upper),
            lower=np.where(program.is_plain, program.lower, -np.inf),
            smooth=(),
        )
        self._separated = AsSeparable(linear.with_columns(self._kept))
        separable = self._separated.program
        self._height = separable.shape[0]
        self._label = len(program.cones)  # reductions leave a cone's rows alone, so these pass for two more cones
        cone_of = separable.cone_of.copy()
        cone_of[self._curved] = self._label
        free = np.full(len(values), np.inf)
        self.program = Separable(
            separable.A.above(Matrix(selection(np.searchsorted(self._kept, arguments), len(self._kept)))),
            np.zeros(self._height + len(values)),
            PiecewiseQuadratic.joined(separable.rows, PiecewiseQuadratic.smooth(-free, free)),
            separable.columns,
            np.r_[cone_of, np.full(len(values), self._label + 1)],
        )

    def rows_in(self, reduced: Separable) -> tuple[Array, Array, Array]:
        """Once other reductions have followed: the curved rows, the arguments' rows, and the rest."""
        labels = reduced.cone_of - self._label
        return np.flatnonzero(labels == 0), np.flatnonzero(labels == 1), np.flatnonzero(labels < 0)

    def apply(self, x: Array, multipliers: Array) -> Point:
        of_arguments = self._whole.reduced_costs(x, multipliers)[self._whole.smooth_columns[0]]
        x, multipliers = self._separated.apply(x[self._kept], multipliers)
        return Point(x, np.r_[multipliers, of_arguments])

    def postsolve(self, x: Array, multipliers: Array) -> Point:
        x, multipliers = self._separated.postsolve(x, multipliers[: self._height])
        x = scatter(self._whole.shape[1], self._kept, x)
        return Point(self._whole.with_values(np.maximum(x, self._whole.lower)), multipliers)
