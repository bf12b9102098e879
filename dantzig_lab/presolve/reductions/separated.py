"""A program in the separable form that the reductions work on."""

from dataclasses import replace

import numpy as np

from dantzig_lab.core.certificates.residuals import cone_excess, cone_sizes
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import Matrix, selection
from dantzig_lab.core.program import Point, Program
from dantzig_lab.core.separable import PiecewiseQuadratic, Separable
from dantzig_lab.presolve.chain import Reduction

NEAR_TIP = 1e-9  # a cone that is missed by more than this share of its size has its head raised


class AsSeparable(Reduction):
    """A program with a diagonal Hessian, as it stands. Each column of a cone gets a row, which joins the cone."""

    def __init__(self, program: Program) -> None:
        self._whole = replace(program)  # the program keeps this reduction, and must not be kept alive by it
        self._coned = np.concatenate([np.zeros(0, int), *program.cones])
        m, n = program.shape
        free = np.full(len(self._coned), np.inf)
        matrix = program.matrix.tidied()
        self.program = Separable(
            matrix.above(Matrix(selection(self._coned, n))) if program.cones else matrix,
            np.zeros(m + len(free)),
            PiecewiseQuadratic.smooth(np.r_[program.row_lower, -free], np.r_[program.row_upper, free]),
            PiecewiseQuadratic.smooth(program.lower, program.upper, program.c, program.Q.diagonal()),
            np.r_[np.full(m, -1), program.cone_of[self._coned]],
        )

    def apply(self, x: Array, multipliers: Array) -> Point:
        if self._coned.size:
            multipliers = np.r_[multipliers, self._whole.reduced_costs(x, multipliers)[self._coned]]
        return Point(x, multipliers)

    def postsolve(self, x: Array, multipliers: Array) -> Point:
        if self._coned.size:  # near a cone's tip, a rounding error can be all of its size
            x = x.copy()
            excess = cone_excess(self._whole, x)
            x[self._whole.cone_heads] += np.where(excess > NEAR_TIP * cone_sizes(self._whole, x), excess, 0.0)
        return Point(x, multipliers[: self._whole.shape[0]])
