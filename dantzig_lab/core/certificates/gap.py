"""The duality gap of a program at a point, and what it is measured against.

The program is   minimise f(x) = cᵀx + ½xᵀQx + constant   subject to bounds on Ax and x, cones and smooth terms.
π are the rows' multipliers, and d = c + Qx − Aᵀπ the reduced costs. The terms of a sum are the absolute values of
what it adds up. A part is a set of rows and columns that shares nothing with the rest.

Rules G1 to G7 say how large the gap is, and rules S1 to S7 what it is divided by. Each is one method here, and
tests/core/test_gap.py has a point for each whose verdict is wrong without it.
"""

from functools import cached_property

import numpy as np

from dantzig_lab.core.linalg.blas import Array, scalar

from .certificate import relative
from .residuals import EPSILON, NOISE, SHARE, Residuals, pointed_at

# With the default tolerance of 1e-7, an objective that has cancelled is held to fourteen digits of its terms.
CANCELLED = 1e-7
ZERO = 10 * EPSILON  # terms below this share of the weighted rows are the rounding error of solving those rows
CURVED_SHARE = 1e-10  # of |x|ᵀ|Q||x|; at an unconstrained minimum the gradient is zero, and this is all the scale


class Gap:
    """Each array has one entry for each part, unless it says otherwise."""

    def __init__(self, at: Residuals) -> None:
        self.at = at
        self.program = at.program
        self.objective = at.program.objective(at.x)
        self.row_part, self.column_part = at.program.parts
        self.count = max(self.row_part.max(initial=0), self.column_part.max(initial=0)) + 1
        self.curvature = at.program.curvature
        self.sides = pointed_at(at.multipliers, at.program.row_lower, at.program.row_upper)
        """For each row, the bound that its multiplier belongs to."""
        self.weighted_rows = self._over_rows(abs(at.multipliers) * at.row_terms)
        """W = Σᵢ |πᵢ| Σⱼ |Aᵢⱼxⱼ|."""
        self.curved_terms = self._over_columns(abs(at.x) * at.curved_terms)
        """|x|ᵀ|Q||x|."""

    def _over_rows(self, values: Array) -> Array:
        return np.bincount(self.row_part, values, self.count)

    def _over_columns(self, values: Array) -> Array:
        return np.bincount(self.column_part, values, self.count)

    def _largest(self, of_columns: Array) -> Array:
        largest = np.zeros(self.count)
        np.maximum.at(largest, self.column_part, of_columns)
        return largest

    # How large the gap is.

    def slack_rows(self) -> Array:
        """G1: Σᵢ |πᵢ|·|Aᵢx − its bound|. A row with a multiplier must be tight."""
        return self._over_rows(abs(self.at.multipliers * (self.at.activity - self.sides)))

    def slack_columns(self) -> Array:
        """G2: Σⱼ |dⱼ|·|xⱼ − its bound|. A column with a reduced cost must be on its bound."""
        at = self.at
        return self._over_columns(abs(at.reduced) * np.where(at.columns > 0, 0.0, at.distance))

    def slack_cones(self) -> Array:
        """G3: Σ |dᵀx| within each cone. That is the same condition for a cone."""
        program = self.program
        if not program.cones:
            return np.zeros(self.count)
        members = np.flatnonzero(program.cone_of >= 0)
        products = np.bincount(program.cone_of[members], (self.at.reduced * self.at.x)[members], len(program.cones))
        return np.bincount(self.column_part[program.cone_heads], abs(products), self.count)

    @cached_property
    def _gains(self) -> Array:
        """For each column in error that has curvature, dⱼ²/2Qⱼⱼ."""
        if not self.program.Q.nnz:
            return self.curvature
        is_open = (self.at.columns > 0) & (self.curvature > 0)
        return np.where(is_open, abs(self.at.reduced) * relative(self.at.reduced / 2, self.curvature), 0.0)

    def unfinished_columns(self) -> Array:
        """G4: Σⱼ dⱼ²/2Qⱼⱼ over the columns whose dⱼ should be zero. Moving xⱼ alone would gain that much."""
        return self._over_columns(self._gains)

    def magnified_errors(self) -> Array:
        """G5: W times the largest relative error of a reduced cost, which is never less than ε.

        Large multipliers magnify whatever the dual residual leaves open, and the rounding error of the rows.
        """
        return np.maximum(self._largest(self.at.columns), EPSILON) * self.weighted_rows

    def along_valley(self) -> float:
        """G6: √(K · Σⱼ dⱼ²/Qⱼⱼ), where products of total size K cancel in the objective.

        They cancel along a valley, as in x² − 2xy + y². A small slope gains much there, since the valley is long.
        """
        return float(np.sqrt(self._cancelled_products * 2 * self._gains.sum()))

    def _over_terms(self, values: Array) -> Array:
        return np.bincount(self.column_part[self.program.smooth_columns[0]], values, self.count)

    def slack_terms(self) -> Array:
        """G7: Σ w·φ(u) − p·u + w·φ*(p/w) over the smooth terms. Each is zero only if p/w is the slope at u."""
        if not self.program.smooth:
            return np.zeros(self.count)
        arguments, values = self.program.smooth_columns
        weights, pulls, _, least = self.at.term_prices
        return self._over_terms(abs(weights * self.at.x[values] - pulls * self.at.x[arguments] - least))

    @cached_property
    def by_part(self) -> Array:
        slack = self.slack_rows() + self.slack_columns() + self.slack_cones() + self.slack_terms()
        return slack + self.unfinished_columns() + self.magnified_errors()

    # What it is divided by.

    @cached_property
    def _products(self) -> Array:
        """The products in the objective as it was written."""
        factored = self.program.factored
        return np.zeros(0) if factored is None else factored.products(self.at.x)

    @cached_property
    def _cancelled_products(self) -> float:
        return max(float(abs(self._products).sum() - abs(self._products.sum())), 0.0)

    @cached_property
    def terms(self) -> float:
        """T, the terms of the whole objective."""
        program = self.program
        x = self.at.x
        if program.factored is not None:
            return program.factored.terms(x)
        return scalar(abs(x), abs(program.c)) + self.curved_terms.sum() / 2 + abs(program.offset)

    @cached_property
    def part_terms(self) -> Array:
        """The terms of each part's objective. The constant belongs to no part."""
        x = self.at.x
        return self._over_columns(abs(self.at.gradient * x)) + CURVED_SHARE * self.curved_terms

    @cached_property
    def dual_terms(self) -> Array:
        """D = Σ|πᵢ · bound| + Σ|dⱼ · bound| + xᵀQx + Σ|w·φ*|, the terms of the dual objective.

        A multiplier, a reduced cost or a curvature that is only rounding error is left out.
        """
        at = self.at
        program = self.program
        per_term = np.where(at.column_terms > 0, 1 / at.column_terms, 0.0)
        row_counts = abs(at.multipliers) * program.matrix.magnitudes(per_term) > NOISE
        column_counts = (abs(at.reduced) * per_term > NOISE) & np.isfinite(at.distance) & program.is_plain
        bounds = np.where(column_counts, pointed_at(at.reduced, program.lower, program.upper), 0.0)
        curved = self._over_columns(at.x * program.hessian.times(at.x))

        of_rows = self._over_rows(row_counts * abs(at.multipliers * self.sides))
        of_columns = self._over_columns(abs(at.reduced * bounds))
        if program.smooth:
            of_columns += self._over_terms(abs(at.term_prices.least))
        return of_rows + of_columns + np.where(curved > NOISE * self.curved_terms, curved, 0.0)

    def has_cancelled(self) -> bool:
        """S1: the gap is divided by |f(x)|; but if that is below 1e-7·T, by 1e-7 of the terms.

        An optimum of zero would otherwise need a gap of exactly zero, which rounding does not allow.
        """
        return not abs(self.objective) >= CANCELLED * self.terms

    def needed(self, terms: Array | float, dual_terms: Array | float) -> Array:
        """S2: terms count for at most D, if D > 0. The rounding error of the rest is added to the gap.

        The terms grow as x moves out along a line of optima, and D does not. So going far out excuses nothing.
        """
        return np.where(np.greater(dual_terms, 0), np.minimum(terms, dual_terms), terms)

    def uncancelled_terms(self) -> float:
        """S3: products count as terms only by the share of them that does not cancel, unless nothing else is left.

        This does for a valley what S2 does for a line.
        """
        factored = self.program.factored
        gross = abs(self._products).sum()
        if factored is None or not gross:
            return self.terms
        left = factored.terms(self.at.x, abs(self._products.sum()) / gross)
        return left if left > NOISE * self.terms else self.terms

    def is_zero(self, terms: Array | float, weighted_rows: Array | float) -> Array:
        """S4: an objective whose terms are all rounding error, T ≤ 10ε·W, has no scale but W.

        The gap is then divided by 1e-7·W. Otherwise the ε·W of G5 would fail an optimum at which no cost is paid.
        """
        return np.less_equal(terms, ZERO * weighted_rows)

    def is_swamped(self) -> Array:
        """S5: S4 does not apply if a cost is below 1e-7 of its column's terms, or the objective's reach below 1e-7·W.

        W is then large because the multipliers are, and they could be made as large as anyone liked. The reach is
        what the dearest column would cost if it were as large as the largest.
        """
        costs = abs(self.program.c)
        drowns_a_cost = self._over_columns((costs > 0) & (costs < CANCELLED * self.at.column_terms)) > 0
        size = self._largest(abs(self.at.x))
        reach = self._largest(costs) * size + self._largest(self.curvature) * size**2
        return drowns_a_cost | ((reach > 0) & (reach < CANCELLED * self.weighted_rows))

    def of_whole(self) -> float:
        gap = self.by_part.sum() + self.along_valley()
        weighted_rows = self.weighted_rows.sum()
        if self.is_zero(self.terms, weighted_rows) and not self.is_swamped().any():
            return float(relative(gap, self.objective, CANCELLED * weighted_rows))
        if not self.has_cancelled():
            return float(relative(gap, self.objective))
        needed = float(self.needed(self.terms, self.dual_terms.sum() + abs(self.program.offset)))
        uncancelled = self.uncancelled_terms()
        rounding = EPSILON * max(self.terms - needed, self._cancelled_products - uncancelled)
        return float(relative(gap + rounding, self.objective, CANCELLED * min(needed, uncancelled)))

    def of_parts(self) -> Array:
        """S6: with several parts, each part's gap is also divided by 1e-4·W, kept between 1e-4 and 1 times its terms.

        A large part would otherwise hide that a small one is not solved at all. S2, S4 and S5 apply to each part.
        """
        if self.count == 1:
            return np.zeros(0)
        share = self.part_shares()
        needed = self.needed(self.part_terms, self.dual_terms)
        sizes = np.clip(share * self.weighted_rows, share * needed, needed)
        has_no_scale = self.is_zero(self.part_terms, self.weighted_rows) & ~self.is_swamped()
        return relative(self.by_part, np.where(has_no_scale, share * self.weighted_rows, sizes))

    def part_shares(self) -> Array:
        """S7: in a part with a cone, 1 takes the place of S6's 1e-4. No method lands exactly on a cone."""
        return np.where(self._over_columns(self.program.cone_of >= 0) > 0, 1.0, SHARE)

    def relative(self) -> float:
        return float(self.of_parts().max(initial=self.of_whole()))

    def is_adrift(self) -> Array:
        """Whether the objective has far larger terms than the dual says that it needs. This decides no verdict."""
        terms = self.part_terms + self.curved_terms
        return (SHARE * terms > self.dual_terms) & ~self.is_zero(terms, self.weighted_rows)
