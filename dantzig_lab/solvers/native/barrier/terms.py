"""The barrier method's system for a presolved program.

Each term t has up to four complementary pairs, a slack against a dual variable:

    LOWER   t − lower   against its multiplier        ABOVE   (t − kink)₊   against right − slope
    UPPER   upper − t   against its multiplier        BELOW   (kink − t)₊   against slope − left

A kink with smoothing κ is at kink + κ·slope. Eliminating the pairs leaves Δslope = D·Δt + e for each term, and
so one system in the working columns.
"""

from dataclasses import dataclass

import numpy as np

from dantzig_lab.core.linalg.blas import Array, scalar
from dantzig_lab.core.linalg.matrix import selection
from dantzig_lab.core.separable import PiecewiseQuadratic, scatter

from .arrow_newton import ArrowNewtonMatrix
from .cones import WithCones
from .low_rank_newton import LowRankNewtonMatrix
from .mehrotra import Direction, Orthant, step
from .newton import Factor, Held, Weights
from .restricted import Restricted
from .sparse_newton import SparseNewtonMatrix

LOWER, UPPER, ABOVE, BELOW = range(4)
PROXIMAL = 1e-12  # in natural units; it keeps a column with no pair and no curvature from a singular matrix
LOST_DIGITS = 1e-8  # a dual residual that rises above this shows that the Newton matrix is too ill-conditioned
MODERATE = 1e4  # in natural units
SOFTNESS = 1e-13  # of the Schur complement's diagonal, since equalities may depend on each other
# Single precision is for this many columns or more, above this progress, and until a step has this much error.
WORTH_SINGLE = 150
SINGLE_ABOVE = 1e-4
SINGLE_ERROR = 1e-3


def pairs_of(f: PiecewiseQuadratic) -> Array:
    """Which of the four pairs each term has. An equality has none."""
    has_room = f.lower < f.upper
    return np.array([np.isfinite(f.lower), np.isfinite(f.upper), f.has_kink, f.has_kink]) & has_room


def _newton_matrix(part: Restricted) -> ArrowNewtonMatrix | SparseNewtonMatrix | LowRankNewtonMatrix:
    if part.is_local is not None:
        return ArrowNewtonMatrix(part, part.is_local)
    return SparseNewtonMatrix(part) if part.is_sparse else LowRankNewtonMatrix(part)


@dataclass
class Iterate:
    """The method's state for every column and then every row, whether in the working set or not.

    A cone's row keeps its slack and its dual in the place of a LOWER pair.
    """

    x: Array
    slack: Array
    dual: Array
    equality_dual: Array
    unit: Array
    """A typical change in each term."""
    mu: float
    """A typical term's share of the objective. Slopes are of the order mu / unit."""
    allows_single: bool = True


class TermSystem:
    is_approximate = False
    """Whether its functions only approximate the program's, so that their exact optimum may not be its optimum."""
    least_gap = 0.0

    def __init__(self, part: Restricted, state: Iterate) -> None:
        self.part = part
        self.state = state
        f = part.functions
        self.matrix = _newton_matrix(part)
        self._is_rough = False
        self.slot, self.owner = np.nonzero(pairs_of(f))
        self.coned = part.coned
        self._places = np.r_[self.slot, np.full(len(self.coned), LOWER)], part.terms[np.r_[self.owner, self.coned]]
        self.x = state.slack[self._places]
        self.y = state.dual[self._places]
        self.values = state.x[part.columns]
        self.unit = state.unit[part.terms]

        bounds = np.count_nonzero(self.slot <= UPPER)
        kinks = np.count_nonzero(self.slot == ABOVE)
        ends = np.cumsum([0, bounds, kinks, kinks, len(self.coned)])
        self._bounds, self._above, self._below, self._cones = map(slice, ends, ends[1:])
        self._bounded = self.owner[self._bounds]
        self._kinked = self.owner[self._above]
        self._smoothing = part.smoothing[self._kinked]
        self._side = np.where(self.slot[self._bounds] == LOWER, 1.0, -1.0)
        self._bound = np.where(self._side > 0, f.lower[self._bounded], f.upper[self._bounded])
        self.equal = np.flatnonzero(f.lower == f.upper)
        self._equality_dual = state.equality_dual[part.terms[self.equal]]
        self.natural = state.mu / self.unit**2
        """For each term, a weight of the usual size."""
        firmness = self.matrix.stiffness * self.natural[self.equal]
        self._held = Held(selection(self.equal, len(self.unit)), firmness)
        self.cones = WithCones(len(self.owner), part.cones) if self.coned.size else None
        self.is_linear = not (self.cones or f.curvature.any() or self._smoothing.any())
        self.before = self.x, self.y
        self._measure()

    def save(self) -> None:
        state = self.state
        state.slack[self._places] = self.x
        state.dual[self._places] = self.y
        state.x[self.part.columns] = self.values
        state.equality_dual[self.part.terms[self.equal]] = self._equality_dual

    def _by_term(self, values: Array) -> Array:
        return np.bincount(self._bounded, values, len(self.unit)).astype(float)

    def _measure(self) -> None:
        f = self.part.functions
        x = self.x
        y = self.y
        self.t = t = self.part.times(self.values) + self.part.offset
        self.slope = f.right + f.curvature * t - self._by_term(self._side * y[self._bounds])
        self.slope[self._kinked] -= y[self._above]
        self.slope[self.equal] += self._equality_dual
        self.slope[self.coned] -= y[self._cones]
        self._dual_residual = self.part.transposed_times(self.slope)
        self._bound_residual = self._side * (t[self._bounded] - self._bound) - x[self._bounds]
        from_kink = (t - f.kink)[self._kinked] - self._smoothing * self.slope[self._kinked]
        self._kink_residual = from_kink - x[self._above] + x[self._below]
        self._cone_residual = t[self.coned] - x[self._cones]
        self._equality_residual = (f.lower - t)[self.equal]

    @property
    def progress(self) -> float:
        """μ over a typical term's share of the objective."""
        return scalar(self.x, self.y) / max((self.cones or Orthant()).degree(self.x), 1) / self.state.mu

    @property
    def residual(self) -> float:
        """The largest, in natural units."""
        primal = np.concatenate(
            (self._bound_residual, self._kink_residual, self._cone_residual, self._equality_residual)
        )
        owners = np.concatenate((self._bounded, self._kinked, self.coned, self.equal))
        return float(np.abs(primal / self.unit[owners]).max(initial=self._dual_error))

    @property
    def _dual_error(self) -> float:
        return float(np.abs(self._dual_residual * self.unit[: self.part.width]).max(initial=0) / self.state.mu)

    def _factorised(self, D: Array) -> Factor:
        """For terms of these weights. The equalities get weight too, which keeps the matrix definite."""
        width = self.part.width
        D[self.equal] += self._held.firmness
        D[:width] += PROXIMAL * self.natural[:width]
        weights = Weights(D)
        if scaling := self.cones:  # W⁻² = (I + 2·Jw·(Jw)ᵀ − 2·e·eᵀ) / η², where e picks the head
            J = scaling.cones.J
            D[self.coned] += scaling.eta**-2
            weights = Weights(D, np.sqrt(2) * J * scaling.w / scaling.eta, np.sqrt(2) * (J > 0) / scaling.eta)
        return self.matrix.factorised(weights, self._held, None, SOFTNESS, np.float32 if self._is_rough else float)

    def _barrier_weights(self) -> Array:
        x = self.x
        y = self.y
        self._kink_weight = 1 / (x[self._above] / y[self._above] + x[self._below] / y[self._below] + self._smoothing)
        D = self.part.functions.curvature + self._by_term(y[self._bounds] / x[self._bounds])
        D[self._kinked] += self._kink_weight
        return D

    def factor(self) -> None:
        if self.cones:
            self.cones.rescale(self.x, self.y)
        self._newton = self._factorised(self._barrier_weights())

    def balanced(self) -> tuple[Array, Array]:
        """The point, moved by its rounding error so that each column's slopes add up to zero.

        Near the end the weights are extreme, and each step leaves such an error. A step with moderate ones removes it.
        """
        D = np.minimum(self._barrier_weights(), self.part.functions.curvature + MODERATE * self.natural)
        D[self.coned] = self.natural[self.coned]
        D[self.equal] += self._held.firmness
        D[: self.part.width] += PROXIMAL * self.natural[: self.part.width]
        factor = self.matrix.factorised(Weights(D), self._held, None, SOFTNESS, float)
        D[self.equal] = 0
        pull = scatter(len(D), self.equal, -self._held.firmness * self._equality_residual)
        dx, dt, d_equality = factor.solve(self._dual_residual, pull, self._equality_residual)
        return self.values + dx, self.slope + D * dt + scatter(len(D), self.equal, d_equality)

    def direction(self, target: Array) -> Direction:
        x = self.x
        y = self.y
        cones = self.cones
        bounds = self._bounds
        above = self._above
        below = self._below
        kink_shift = self._kink_residual - target[above] / y[above] + target[below] / y[below]
        e = self._by_term(self._side * (y[bounds] * self._bound_residual - target[bounds]) / x[bounds])
        e[self._kinked] += self._kink_weight * kink_shift
        e[self.equal] -= self._held.firmness * self._equality_residual
        if cones:
            pull = cones.cones.divided(target[self._cones], cones.middle)
            e[self.coned] -= cones.scaled(pull - cones.scaled(self._cone_residual, -1), -1)
        d_values, dt, d_equality = self._newton.solve(self._dual_residual, e, self._equality_residual)
        d_slack = self._side * dt[self._bounded] + self._bound_residual
        d_slope = self._kink_weight * (dt[self._kinked] + kink_shift)
        dx = [d_slack, (target[above] + x[above] * d_slope) / y[above], (target[below] - x[below] * d_slope) / y[below]]
        dy = [(target[bounds] - y[bounds] * d_slack) / x[bounds], -d_slope, d_slope]
        if cones:
            dx.append(dt[self.coned] + self._cone_residual)
            dy.append(cones.scaled(pull - cones.scaled(dx[-1], -1), -1))
        return Direction(np.concatenate(dx), np.concatenate(dy), (d_values, d_equality))

    def move(self, direction: Direction, primal: float, dual: float) -> None:
        if not self.is_linear:  # the dual residual then involves x, so the two steps must be equal
            primal = dual = min(primal, dual)
        self.before = self.x, self.y
        self.values = self.values + primal * direction.rest[0]
        self.x = self.x + primal * direction.dx
        self._equality_dual = self._equality_dual + dual * direction.rest[1]
        self.y = self.y + dual * direction.dy
        self._measure()

    def error(self) -> float:
        return max(self.progress, self.residual)

    def point(self) -> tuple[Array, Array]:
        return self.values, self.slope

    def iterate(self) -> None:
        """Far from the optimum, a factorisation in single precision serves, at half the cost."""
        state = self.state
        before = self._dual_error
        is_plain = not self.part.is_sparse and self.part.width >= WORTH_SINGLE * (1 + self.equal.size)
        self._is_rough = is_plain and state.allows_single and self.progress > SINGLE_ABOVE
        step(self, 2, self.cones or Orthant(), self.least_gap)
        if self._is_rough and not self._dual_error <= before + SINGLE_ERROR:  # an exact step cannot raise it
            state.allows_single = False
        if self._dual_error > max(before, LOST_DIGITS) and self.part.is_sparse and not self.matrix.is_augmented:
            self.matrix = SparseNewtonMatrix(self.part, is_augmented=True)
