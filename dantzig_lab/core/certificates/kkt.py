"""The certificate of a changed or user-written model, from its own matrices in its own units.

Every row and column is measured against its own terms, so nothing here depends on units, or on the size of
any other part of the model. docs/answers.md states the formulas.
"""

from functools import cached_property
from typing import Any

import numpy as np

from dantzig_lab.core.linalg.blas import Array, scalar
from dantzig_lab.core.program import Program

from .certificate import Certificate, relative

EPSILON = float(np.finfo(float).eps)
# A residual is measured against this share of its terms. The whole of them would be too lenient: far from
# the origin, a row's terms are large and say nothing of how much a violation matters.
SHARE = 1e-4
# An objective that cancels to less than this share of its terms is measured against that share.
CANCELLED = 1e-7
NOISE = 1e-12  # a sum below this share of its terms may be rounding error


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
    def distance(self) -> Array:
        """From each column to the bound that its reduced cost belongs to."""
        distance = abs(self.x - pointed_at(self.reduced, self.program.lower, self.program.upper))
        return np.where((self.reduced == 0) | (self.program.cone_of >= 0), 0.0, distance)

    @cached_property
    def columns(self) -> Array:
        """Each reduced cost that should be zero, over its terms.

        One whose bound is finite goes into the gap instead, unless it is small enough to be rounding error.
        """
        error = relative(self.reduced, self.column_terms)
        return np.where(np.isinf(self.distance) | ((self.distance > 0) & (error < NOISE)), error, 0.0)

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

    def certificate(self) -> Certificate:
        gap, objective = _Gap(self), self.program.objective(self.x)
        violation = float(np.maximum(self.primal, self.dual))
        return Certificate(
            objective, objective - gap.sums.sum(), gap.relative_to(objective), violation, self.multipliers
        )

    @property
    def adrift(self) -> Array:
        """Whether each column is in a part whose objective has far larger terms than the dual says that it needs."""
        gap = _Gap(self)
        terms = gap.terms + gap.over_columns(gap.curved_terms)
        return ((SHARE * terms > gap.dual_terms) & ~_is_zero(terms, gap.weighed))[gap.column_part]


class _Gap:
    """The duality gap, and the sizes that it is measured against. Each array has one entry for each part."""

    def __init__(self, at: Residuals) -> None:
        self.at, self.program = at, at.program
        self.row_part, self.column_part = at.program.parts
        self.count = max(self.row_part.max(initial=0), self.column_part.max(initial=0)) + 1
        self.sides = pointed_at(at.multipliers, at.program.row_lower, at.program.row_upper)
        self.weighed = self.over_rows(abs(at.multipliers) * at.row_terms)
        self.curved_terms = abs(at.x) * (abs(at.program.Q) @ abs(at.x))

    def over_rows(self, values: Array) -> Array:
        return np.bincount(self.row_part, values, self.count)

    def over_columns(self, values: Array) -> Array:
        return np.bincount(self.column_part, values, self.count)

    @cached_property
    def sums(self) -> Array:
        at, curvature = self.at, self.program.Q.diagonal()
        of_rows = abs(at.multipliers * (at.activity - self.sides))
        step = np.where(curvature > 0, relative(at.reduced / 2, curvature), 0.0)
        of_columns = abs(at.reduced) * np.where(at.columns > 0, step, at.distance)
        for cone in self.program.cones:
            of_columns[cone[0]] = abs(at.reduced[cone] @ at.x[cone])
        # Large multipliers magnify whatever the dual residual leaves open, rounding error included.
        doubt = np.full(self.count, EPSILON)
        np.maximum.at(doubt, self.column_part, at.columns)
        return self.over_rows(of_rows) + self.over_columns(of_columns) + doubt * self.weighed

    @cached_property
    def terms(self) -> Array:
        """The size of the objective's terms. Its constant belongs to no part."""
        x = self.at.x
        return self.over_columns(abs(self.program.gradient(x) * x) + 1e-10 * self.curved_terms)

    @cached_property
    def dual_terms(self) -> Array:
        """The size of the dual objective's terms, leaving out those that are rounding error."""
        at, program = self.at, self.program
        per_term = np.where(at.column_terms > 0, 1 / at.column_terms, 0.0)
        is_felt = abs(at.multipliers) * program.matrix.magnitudes(per_term) > NOISE
        is_priced = (abs(at.reduced) * per_term > NOISE) & np.isfinite(at.distance) & (program.cone_of < 0)
        bounds = np.where(is_priced, pointed_at(at.reduced, program.lower, program.upper), 0.0)
        curved = self.over_columns(at.x * (program.Q @ at.x))
        curved = np.where(curved > NOISE * self.over_columns(self.curved_terms), curved, 0.0)
        of_rows = self.over_rows(is_felt * abs(at.multipliers * self.sides))
        return of_rows + self.over_columns(abs(at.reduced * bounds)) + curved

    @cached_property
    def _is_swamped(self) -> Array:
        """Whether the multipliers are so large that one of the costs is lost in them."""
        costs = abs(self.program.c)
        return self.over_columns((costs > 0) & (costs < CANCELLED * self.at.column_terms)) > 0

    def _objective_terms(self) -> tuple[float, float, float]:
        """The size of all its terms, of those left when products cancel each other, and of what so cancels."""
        program, x = self.program, self.at.x
        if program.factored is None:
            terms = scalar(abs(x), abs(program.c)) + self.curved_terms.sum() / 2 + abs(program.offset)
            return terms, terms, 0.0
        products = program.factored.products(x)
        gross, net = abs(products).sum(), abs(products.sum())
        terms, left = program.factored.terms(x), program.factored.terms(x, net / gross if gross else 1.0)
        return terms, left if left > NOISE * terms else terms, max(gross - net, 0.0)

    def _along_valley(self, cancelled: float) -> float:
        """Products cancel along a valley of the objective. This is what the columns' errors may add up to there."""
        at, curvature = self.at, self.program.Q.diagonal()
        is_open = (at.columns > 0) & (curvature > 0)
        return float(np.sqrt(cancelled * (at.reduced[is_open] ** 2 / curvature[is_open]).sum()))

    def _of_whole(self, objective: float) -> float:
        terms, left, cancelled = self._objective_terms()
        gap, weighed = self.sums.sum() + self._along_valley(cancelled), self.weighed.sum()
        if _is_zero(terms, weighed) and not self._is_swamped.any():
            return float(relative(gap, objective, CANCELLED * weighed))
        if abs(objective) >= CANCELLED * terms:
            return float(relative(gap, objective))
        # Terms that the optimum does not need excuse nothing, and their rounding error may be all of the objective.
        needed = float(_needed(terms, self.dual_terms.sum() + abs(self.program.offset)))
        rounding = EPSILON * max(terms - needed, cancelled - left)
        return float(relative(gap + rounding, objective, CANCELLED * min(needed, left)))

    def _part_sizes(self) -> Array:
        """What each part's gap is measured against."""
        share = np.where(self.over_columns(self.program.cone_of >= 0) > 0, 1.0, SHARE)
        needed = _needed(self.terms, self.dual_terms)
        # Large multipliers make the gap less exact. They excuse that only until it would show in the terms.
        sizes = np.clip(share * self.weighed, share * needed, needed)
        return np.where(_is_zero(self.terms, self.weighed) & ~self._is_swamped, share * self.weighed, sizes)

    def relative_to(self, objective: float) -> float:
        of_parts = relative(self.sums, self._part_sizes()) if self.count > 1 else []
        return float(np.max(np.r_[self._of_whole(objective), of_parts]))


def _is_zero(terms: Any, weighed: Any) -> Any:
    """Whether an objective's terms are all rounding error. It then has no scale but the multipliers'."""
    return terms <= 10 * EPSILON * weighed


def _needed(terms: Any, dual_terms: Any) -> Array:
    """An objective's terms grow as x moves out along a line of optima. The dual's do not, so they cap them."""
    return np.where(dual_terms > 0, np.minimum(terms, dual_terms), terms)


@np.errstate(all="ignore")  # a wild point fails through NaN
def certify_program(program: Program, x: Array, multipliers: Array) -> Certificate:
    """`violation` is the larger of the primal and dual residuals."""
    return Residuals(program, x, multipliers).certificate()
