"""How far a point and its multipliers are from meeting a program's conditions of optimality.

Each row and each column is measured against its own terms, which are the absolute values of the numbers that it sums.
So nothing here depends on units, or on the size of any other part of the model.
"""

from functools import cached_property

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Program

from .certificate import relative
from .conjugates import TermPrices, convex_prices, local_prices

EPSILON = float(np.finfo(float).eps)
# A residual is measured against this share of its terms. The whole of them would be too lenient: far from
# the origin, a row's terms are large and say nothing of how much a violation matters.
SHARE = 1e-4
NOISE = 1e-12  # a sum below this share of its terms may be rounding error


def clipped(values: Array, lower: Array, upper: Array) -> Array:
    """As np.clip, which takes three times as long on a short vector."""
    return np.minimum(np.maximum(values, lower), upper)


def pointed_at(multipliers: Array, lower: Array, upper: Array) -> Array:
    """The bound that each multiplier belongs to: the lower one if it is positive. Zero if it is zero."""
    return np.where(multipliers > 0, lower, np.where(multipliers < 0, upper, 0.0))


def admissible(program: Program, multipliers: Array) -> Array:
    """Without the multipliers that belong to a bound which is not there."""
    return np.where(np.isinf(pointed_at(multipliers, program.row_lower, program.row_upper)), 0.0, multipliers)


def _cone_norms(program: Program, values: Array, with_heads: bool) -> Array:
    members = np.flatnonzero(program.cone_of >= 0)
    squares = np.square(values)
    if not with_heads:
        squares[program.cone_heads] = 0
    return np.sqrt(np.bincount(program.cone_of[members], squares[members], len(program.cones)))


def cone_excess(program: Program, values: Array) -> Array:
    """For each cone, how far the norm of its tail exceeds its head."""
    return _cone_norms(program, values, with_heads=False) - values[program.cone_heads]


def cone_sizes(program: Program, values: Array) -> Array:
    return _cone_norms(program, values, with_heads=True)


class Residuals:
    """How far x and the multipliers are from optimal. x is first moved within its bounds and onto its smooth terms."""

    def __init__(self, program: Program, x: Array, multipliers: Array) -> None:
        self.program = program
        self.x = program.with_values(clipped(x, program.lower, program.upper))
        self.multipliers = admissible(program, multipliers)
        self.activity, self.row_terms = program.matrix.times(self.x), program.matrix.magnitudes(self.x)

    @cached_property
    def rows(self) -> Array:
        """Each row's violation over its terms."""
        nearest = clipped(self.activity, self.program.row_lower, self.program.row_upper)
        return relative(self.activity - nearest, self.row_terms, nearest)

    @cached_property
    def gradient(self) -> Array:
        return self.program.gradient(self.x)

    @cached_property
    def reduced(self) -> Array:
        return self.gradient - self.program.matrix.transposed_times(self.multipliers)

    @cached_property
    def curved_terms(self) -> Array:
        """|Q||x|."""
        return self.program.hessian.magnitudes(self.x) if self.program.Q.nnz else np.zeros(len(self.x))

    @cached_property
    def column_terms(self) -> Array:
        program = self.program
        return abs(program.c) + self.curved_terms + program.matrix.magnitudes(self.multipliers, True)

    @cached_property
    def distance(self) -> Array:
        """From each column to the bound that its reduced cost belongs to."""
        distance = abs(self.x - pointed_at(self.reduced, self.program.lower, self.program.upper))
        return np.where((self.reduced != 0) & self.program.is_plain, distance, 0.0)

    @cached_property
    def term_prices(self) -> TermPrices:
        if self.program.is_convex:
            return convex_prices(self.program, self.reduced)
        return local_prices(self.program, self.reduced, self.x)

    @cached_property
    def columns(self) -> Array:
        """Each reduced cost that should be zero, over its terms.

        One whose bound is finite goes into the gap instead, unless it is small enough to be rounding error.
        """
        error = relative(self.reduced, self.column_terms)
        error = np.where(np.isinf(self.distance) | ((self.distance > 0) & (error < NOISE)), error, 0.0)
        if self.program.smooth:
            arguments, values = self.program.smooth_columns
            terms = self.column_terms[arguments]
            if not self.program.is_convex:  # then the weight may be what is left of a sum with both signs
                slopes = np.nan_to_num(self.program.functions.slope(self.x[arguments]), posinf=0, neginf=0)
                terms = terms + abs(slopes) * self.column_terms[values]
            error[arguments] = relative(self.term_prices.excess, terms)
        return error

    @cached_property
    def cones(self) -> Array:
        """How far x is outside each cone, over its size there."""
        if not self.program.cones:
            return np.zeros(0)
        return relative(np.maximum(cone_excess(self.program, self.x), 0), cone_sizes(self.program, self.x))

    @cached_property
    def dual_cones(self) -> Array:
        """The same for the reduced costs, over their terms."""
        if not self.program.cones:
            return np.zeros(0)
        excess = np.maximum(cone_excess(self.program, self.reduced), 0)
        return relative(excess, cone_sizes(self.program, self.column_terms))

    @property
    def primal(self) -> float:
        program = self.program
        if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
            return np.inf
        whole = self.x[program.integers]
        errors = [self.rows / SHARE, self.cones, abs(whole - whole.round()), 0.0 * self.x]  # the last shows a NaN
        return float(np.concatenate(errors).max(initial=0))

    @property
    def dual(self) -> float:
        return float(np.concatenate([self.columns / SHARE, self.dual_cones]).max(initial=0))
