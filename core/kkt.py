"""The certificate of a changed or user-written model, from its own matrices in its own units.

Every row and column is measured against its own terms, so nothing here depends on units, or on the size of
any other part of the model. docs/answers.md states the formulas.
"""

from functools import cached_property

import numpy as np

from .blas import Array, scalar
from .certificate import Certificate, relative
from .program import Program

EPSILON = float(np.finfo(float).eps)
# A residual is measured against this share of its terms. The whole of them would be too lenient: far from
# the origin, a row's terms are large and say nothing of how much a violation matters.
SHARE = 1e-4
# An objective that cancels to less than this share of its terms is measured against that share.
CANCELLED = 1e-7


def pointed_at(price: Array, lower: Array, upper: Array) -> Array:
    """The bound that each price belongs to: the lower one for a positive price. Zero for a zero price."""
    return np.where(price > 0, lower, np.where(price < 0, upper, 0.0))


def admissible(program: Program, multipliers: Array) -> Array:
    """Without the multipliers that belong to a bound which is not there."""
    return np.where(np.isinf(pointed_at(multipliers, program.row_lower, program.row_upper)), 0.0, multipliers)


def cone_excess(program: Program, values: Array) -> Array:
    """For each cone, how far the norm of its tail exceeds its head."""
    return np.array([np.linalg.norm(values[cone[1:]]) - values[cone[0]] for cone in program.cones])


def cone_sizes(program: Program, values: Array) -> Array:
    return np.array([np.linalg.norm(values[cone]) for cone in program.cones])


class Residuals:
    """How far x, moved within its bounds, and the multipliers are from optimal."""

    def __init__(self, program: Program, x: Array, multipliers: Array) -> None:
        self.program, self.x = program, np.clip(x, program.lower, program.upper)
        self.multipliers = admissible(program, multipliers)
        self.activity, self.row_terms = program.matrix.times(self.x), program.matrix.magnitudes(self.x)

    @cached_property
    def rows(self) -> Array:
        """Each row's violation over its terms."""
        nearest = np.clip(self.activity, self.program.row_lower, self.program.row_upper)
        return relative(self.activity - nearest, self.row_terms, nearest)

    @cached_property
    def reduced(self) -> Array:
        return self.program.reduced_costs(self.x, self.multipliers)

    @cached_property
    def column_terms(self) -> Array:
        program = self.program
        return abs(program.c) + abs(program.Q) @ abs(self.x) + program.matrix.magnitudes(self.multipliers, True)

    @cached_property
    def _distance(self) -> Array:
        """From each column to the bound that its reduced cost belongs to."""
        distance = abs(self.x - pointed_at(self.reduced, self.program.lower, self.program.upper))
        return np.where((self.reduced == 0) | (self.program.cone_of >= 0), 0.0, distance)

    @cached_property
    def columns(self) -> Array:
        """Each reduced cost that should be zero, over its terms.

        One whose bound is finite goes into the gap instead, unless it is small enough to be rounding error.
        """
        error = relative(self.reduced, self.column_terms)
        return np.where(np.isinf(self._distance) | ((self._distance > 0) & (error < 1e-12)), error, 0.0)

    @cached_property
    def cones(self) -> Array:
        """How far x is outside each cone, over its size there."""
        return relative(np.maximum(cone_excess(self.program, self.x), 0), cone_sizes(self.program, self.x))

    @cached_property
    def dual_cones(self) -> Array:
        """The same for the reduced costs, over their terms."""
        excess = np.maximum(cone_excess(self.program, self.reduced), 0)
        return relative(excess, cone_sizes(self.program, self.column_terms))

    @property
    def primal(self) -> float:
        program = self.program
        if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
            return np.inf
        fractions = abs(self.x[program.integers] - np.round(self.x[program.integers]))
        return float(np.max(np.r_[self.rows / SHARE, self.cones, fractions, 0.0 * self.x, 0.0]))

    @property
    def dual(self) -> float:
        return float(np.max(np.r_[self.columns / SHARE, self.dual_cones, 0.0]))

    def _gap_by_part(self) -> tuple[Array, Array]:
        """Each part's duality gap, and the size of the terms that its multipliers weigh."""
        program, y, (row_part, column_part) = self.program, self.multipliers, self.program.parts
        count = max(row_part.max(initial=0), column_part.max(initial=0)) + 1
        of_rows = abs(y * (self.activity - pointed_at(y, program.row_lower, program.row_upper)))
        curvature = program.Q.diagonal()
        step = np.where(curvature > 0, relative(self.reduced / 2, curvature), 0.0)
        of_columns = abs(self.reduced) * np.where(self.columns > 0, step, self._distance)
        for cone in program.cones:
            of_columns[cone[0]] = abs(self.reduced[cone] @ self.x[cone])
        # Large multipliers magnify whatever the dual residual leaves open, rounding error included.
        weighed, doubt = np.bincount(row_part, abs(y) * self.row_terms, count), np.full(count, EPSILON)
        np.maximum.at(doubt, column_part, self.columns)
        return np.bincount(row_part, of_rows, count) + np.bincount(
            column_part, of_columns, count
        ) + doubt * weighed, weighed

    def _objective_terms(self, weighed: float) -> float:
        program, x = self.program, abs(self.x)
        if program.factored:
            terms = program.factored.terms(x=self.x)
        else:
            terms = scalar(x, abs(program.c) + abs(program.Q) @ x / 2) + abs(program.offset)
        # An objective of zero has no scale but the multipliers', and that is sound unless they swamp a cost.
        is_swamped = (self.column_terms * CANCELLED > abs(program.c)) & (program.c != 0)
        return weighed if terms <= 10 * EPSILON * weighed and not is_swamped.any() else terms

    def _part_sizes(self, weighed: Array) -> Array:
        """What each part's gap is measured against. The objective's constant belongs to no part, so it is the terms."""
        program, x, part = self.program, abs(self.x), self.program.parts[1]
        slopes = abs(program.gradient(self.x)) + 1e-10 * (abs(program.Q) @ x)
        is_curved = np.bincount(part, program.cone_of >= 0, len(weighed)) > 0
        return np.where(is_curved, 1.0, SHARE) * np.maximum(np.bincount(part, slopes * x, len(weighed)), weighed)

    def certificate(self) -> Certificate:
        gaps, weighed = self._gap_by_part()
        objective = self.program.objective(self.x)
        whole = relative(gaps.sum(), objective, CANCELLED * self._objective_terms(weighed.sum()))
        by_part = relative(gaps, self._part_sizes(weighed)) if len(gaps) > 1 else []
        gap = float(np.max(np.r_[whole, by_part]))
        violation = float(np.maximum(self.primal, self.dual))
        return Certificate(objective, objective - gaps.sum(), gap, violation, self.multipliers)


@np.errstate(all="ignore")  # a wild point fails through NaN
def certify_program(program: Program, x: Array, multipliers: Array) -> Certificate:
    """`violation` is the larger of the primal and dual residuals."""
    return Residuals(program, x, multipliers).certificate()
