"""Moving the origin to a nearly optimal point, so that what is still wrong with it becomes the whole problem."""

from dataclasses import replace

import numpy as np

from dantzig_lab.core.certificates.residuals import EPSILON, Residuals
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import selection
from dantzig_lab.core.program import Point, Program
from dantzig_lab.presolve.chain import Reduction

NOISE = 4 * EPSILON  # a residual below this share of its terms is taken to be zero


class Recentred(Reduction):
    """The program in the steps from a point, with the reduced costs as costs.

    Scaled afresh, its units are the size of the point's errors. This is iterative refinement for LPs and QPs.
    Each priced inequality gets a slack column, which carries the row's multiplier as its cost.
    """

    def __init__(self, program: Program, centre: Point) -> None:
        at = Residuals(program, *centre)
        self._whole = program
        self._x = at.x
        self._multipliers = at.multipliers
        lower, upper = (
            np.where(abs(room := bound - at.activity) <= NOISE * at.row_terms, 0.0, room)
            for bound in (program.row_lower, program.row_upper)
        )
        costs = np.where(abs(at.reduced) <= NOISE * at.column_terms, 0.0, at.reduced)
        self._priced = priced = np.flatnonzero((at.multipliers != 0) & (program.row_lower != program.row_upper))
        # Each slack is measured from the bound that its multiplier belongs to.
        self._origins = origins = np.where(at.multipliers > 0, lower, upper)[priced]
        slacks = (
            -selection(priced, len(lower)).T,
            at.multipliers[priced],
            lower[priced] - origins,
            upper[priced] - origins,
        )
        lower[priced] = upper[priced] = origins
        moved = replace(
            program.with_objective(costs, program.Q),
            row_lower=lower,
            row_upper=upper,
            lower=program.lower - at.x,
            upper=program.upper - at.x,
        )
        self.program = moved.with_more_columns(*slacks)

    def apply(self, x: Array, multipliers: Array) -> Point:
        step = x - self._x
        return Point(np.r_[step, (self._whole.A @ step)[self._priced] - self._origins], multipliers - self._multipliers)

    def postsolve(self, x: Array, multipliers: Array) -> Point:
        whole = self._whole
        step = x[: len(self._x)]
        moved = self._x + step
        for bound in (whole.lower, whole.upper):  # a step that ends on a bound ends on it exactly
            moved = np.where(step == bound - self._x, bound, moved)
        total = self._multipliers + multipliers
        return Point(moved, np.where(abs(total) <= NOISE * abs(multipliers), 0.0, total))
