"""The Newton system of any LP or diagonal QP, reduced to A D Aᵀ as in §4."""

import numpy as np
from scipy import sparse

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Program

from .mehrotra import Cholesky, Direction
from .normal import NormalMatrix

# A free variable with no curvature would have an infinite entry in D. It gets a proximal term instead,
# which shrinks with μ between these limits and leaves the optimum where it is.
PROXIMAL = (1e-12, 1e-6)
REFINEMENTS = 3
SMALLEST_OBJECTIVE = 1e-4  # that the gap is measured against, in scaled units


class GeneralSystem:
    """Inequality rows get slack variables, so that Aξ = b. Each finite bound on ξ is a complementary pair."""

    def __init__(self, program: Program, first_dual: float = 1.0) -> None:
        m, self.n = program.shape
        ranged = np.flatnonzero(program.row_lower != program.row_upper)
        slacks = -sparse.eye_array(m, format="csc")[:, ranged]
        groups = np.r_[program.column_group, np.full(len(ranged), program.column_group.max(initial=0) + 1)]
        self.A = NormalMatrix(sparse.hstack([program.A.tocsc(), slacks]), groups)
        self.b = np.where(program.row_lower == program.row_upper, program.row_lower, 0.0)
        self.c = np.r_[program.c, np.zeros(len(ranged))]
        self.q = np.r_[program.Q.diagonal(), np.zeros(len(ranged))]
        lower = np.r_[program.lower, program.row_lower[ranged]]
        upper = np.r_[program.upper, program.row_upper[ranged]]

        self.movable = lower != upper
        below, above = (np.flatnonzero(np.isfinite(bound) & self.movable) for bound in (lower, upper))
        # Pair k says: side[k] · (ξ[owner[k]] − bound[k]) = x[k] ≥ 0.
        self.owner = np.r_[below, above]
        self.bound = np.r_[lower[below], upper[above]]
        self.side = np.r_[np.ones(len(below)), -np.ones(len(above))]
        self._start(lower, upper)
        self.y *= first_dual
        self._measure()

    def _start(self, lower: Array, upper: Array) -> None:
        """The least-norm solution of Aξ = b, with each pair pushed inside its bound and centred."""
        self.xi, self.multipliers = np.clip(0.0, lower, upper), np.zeros(len(self.b))
        weights = np.minimum(upper - lower, 1.0) ** 2 * self.movable / np.maximum(np.abs(self.c), 1) ** 2
        correction = Cholesky(self.A.weighted(weights)).solve(self.b - self.A.times(self.xi))
        self.xi = np.clip(self.xi + weights * self.A.transposed_times(correction), lower, upper)
        push = max(np.abs(self.xi[: self.n]).max(initial=0), 0.1)
        self.x = np.maximum(self.side * (self.xi[self.owner] - self.bound), 0) + push
        self.y = push / self.x
        # A costly variable starts near its bound, with its cost as its price.
        price = self.side * self.c[self.owner]
        costly = price > 10 * self.y
        self.x[costly] = push / price[costly]
        self.y[costly] = price[costly]

    def _by_variable(self, values: Array) -> Array:
        return np.bincount(self.owner, values, len(self.xi))

    def _measure(self) -> None:
        self._row_residual = self.b - self.A.times(self.xi)
        self._bound_residual = self.side * (self.xi[self.owner] - self.bound) - self.x
        prices = self.A.transposed_times(self.multipliers) + self._by_variable(self.side * self.y)
        self._dual_residual = (self.c + self.q * self.xi - prices) * self.movable

    def residual(self) -> float:
        """How far the point is from being feasible, for the program and for its dual."""
        bounds = self._bound_residual / np.maximum(np.abs(self.bound), 1)
        return float(np.abs(np.r_[self._row_residual, bounds, self._dual_residual]).max(initial=0))

    def error(self) -> float:
        size = max(abs(self.c @ self.xi), self.xi @ (self.q * self.xi) / 2, SMALLEST_OBJECTIVE)
        return float(np.maximum(self.x @ self.y / size, self.residual()))

    def point(self) -> tuple[Array, Array]:
        return self.xi[: self.n], self.multipliers

    def factor(self) -> None:
        curvature = self.q + self._by_variable(self.y / self.x)
        proximal = np.clip(1e-2 * (self.x @ self.y) / max(self.x.size, 1), *PROXIMAL)
        self._D = self.movable / np.where(curvature > 0, curvature + PROXIMAL[0] ** 1.5, proximal)
        self._factor = Cholesky(self.A.weighted(self._D))

    def direction(self, target: Array) -> Direction:
        pull = self._by_variable(self.side * (target - self.y * self._bound_residual) / self.x)
        d_xi = self._D * (pull - self._dual_residual)
        d_multipliers = np.zeros(len(self.b))
        missing = self._row_residual - self.A.times(d_xi)
        for turn in range(1 + REFINEMENTS):
            change = self._factor.solve(missing)
            trial = d_xi + self._D * self.A.transposed_times(change)
            left = self._row_residual - self.A.times(trial)
            if turn and np.linalg.norm(left) >= np.linalg.norm(missing):
                break
            d_xi = trial
            d_multipliers = d_multipliers + change
            missing = left
            if np.linalg.norm(left) <= 1e-3 * np.linalg.norm(self._row_residual) + 1e-14:
                break
        dx = self.side * d_xi[self.owner] + self._bound_residual
        return Direction(dx, (target - self.y * dx) / self.x, (d_xi, d_multipliers))

    def move(self, direction: Direction, primal: float, dual: float) -> None:
        if self.q.any():  # a QP's dual residual involves ξ, so the two steps must be equal
            primal = dual = min(primal, dual)
        d_xi, d_multipliers = direction.rest
        self.xi = self.xi + primal * d_xi
        self.x = self.x + primal * direction.dx
        self.multipliers = self.multipliers + dual * d_multipliers
        self.y = self.y + dual * direction.dy
        self._measure()
