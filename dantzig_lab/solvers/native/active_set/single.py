"""§4's greedy method for BPDN: one column at a time, on a QR factorisation of S."""

import numpy as np

from dantzig_lab.core.linalg.blas import Array, product
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.separable import scatter
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import Settings

from .factor import DEPENDENT, UpdatedQR


class Support:
    """The chosen columns S, with the signs they are held to and their coefficients."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.qr = UpdatedQR(problem.n)
        self.index = np.zeros(0, int)
        self.sign = np.zeros(0)
        self.value = np.zeros(0)

    @property
    def beta(self) -> Array:
        return scatter(self.problem.p, self.index, self.value)

    def append(self, j: int, sign: float, value: float = 0.0, dependent: float = DEPENDENT) -> bool:
        if not self.qr.append(self.problem.design.column(j), dependent):
            return False
        self.index, self.sign = np.concatenate((self.index, (j,))), np.concatenate((self.sign, (sign,)))
        self.value = np.concatenate((self.value, (value,)))
        return True

    def drop(self, position: int) -> None:
        self.qr.delete(position)
        keep = np.arange(len(self.index)) != position
        self.index = self.index[keep]
        self.sign = self.sign[keep]
        self.value = self.value[keep]

    def first_to_vanish(self, direction: Array) -> tuple[int, float]:
        """Which coefficient reaches zero first along `direction`, and at what step; infinite if none does."""
        shrinking = (self.sign * direction < 0).nonzero()[0]
        if not shrinking.size:
            return -1, np.inf
        steps = -self.value[shrinking] / direction[shrinking]
        first = steps.argmin()
        return int(shrinking[first]), max(float(steps[first]), 0.0)

    def admit(self, j: int, sign: float) -> bool:
        """Add column j. If it is a combination of S, trade it for one of S along a line where r is constant."""
        value = 0.0
        while not self.append(j, sign, value):
            direction = -sign * self.qr.combination(self.problem.design.column(j))
            position, step = self.first_to_vanish(direction)
            if not value and 1 + self.sign @ direction >= 0:  # the trade would not lower ‖β‖₁
                return False
            if position < 0:
                return False
            self.value += step * direction
            value += step * sign
            self.drop(position)
        return True

    def trade(self, j: int, sign: float) -> int | None:
        """Put column j, nearly a combination of S, in the place of one of S, keeping Xβ. Returns the one that left."""
        column = self.problem.design.column(j)
        norms = self.problem.design.norms
        direction = -sign * self.qr.combination(column)
        direction[np.abs(direction) * norms[self.index] < 1e-4 * norms[j]] = 0
        position, step = self.first_to_vanish(direction)
        if position < 0 or abs(1 + self.sign @ direction) > 1e-4:  # then the trade would change ‖β‖₁
            return None
        left = int(self.index[position])
        self.value = self.value + step * direction
        self.drop(position)
        self.append(j, sign, step * sign)
        return left

    def minimise(self) -> Array:
        """Move to the minimum over S, dropping each column whose sign would change. Returns r."""
        y = self.problem.y
        qr = self.qr
        while True:
            fit = product(qr.Q.T, y) - self.problem.lam * qr.solve(self.sign, transposed=True)
            target = qr.solve(fit)  # SᵀSβ = Sᵀy − λ·sign
            position, step = self.first_to_vanish(target - self.value)
            if step > 1:
                self.value = target
                return y - product(qr.Q, fit)
            self.value += step * (target - self.value)
            self.drop(position)


def descend_singly(problem: Problem, settings: Settings, start: Array | None, slack: float) -> tuple[Array, Status]:
    """Add the most violated dual constraint until ‖Xᵀr‖∞ ≤ λ + slack. One iteration adds one column."""
    S = Support(problem)
    if start is not None:
        for j in np.flatnonzero(start).tolist():
            S.append(j, np.sign(start[j]), start[j])
    r = S.minimise()
    futile: list[int] = []  # columns that rounding error alone makes attractive
    for _ in range(1000 + 100 * min(problem.n, problem.p)):
        if settings.watcher:
            settings.watcher(beta=S.beta)
        correlation = problem.design.correlate(r)
        correlation[S.index] = correlation[futile] = 0
        j = int(np.abs(correlation).argmax())
        if abs(correlation[j]) <= problem.lam + slack:
            return S.beta, Status.OPTIMAL
        if limit := settings.limit():
            return S.beta, limit
        settings.iterations += 1
        settings.log(f"greedy: column {j} has |Xᵀr| = {abs(correlation[j]):.6g}; {len(S.index)} in S")
        S.admit(j, np.sign(correlation[j]))
        r = S.minimise()
        futile = [] if j in S.index else [*futile, j]
    return S.beta, Status.INACCURATE
