"""The primal simplex method as a course teaches it, on dense matrices, telling a watcher of every step.

Each row is a variable too: Ax − s = 0, with the row's bounds on s. Phase 1 lowers the sum of the violations, and
phase 2 the objective. By Dantzig's rule the entering variable is the one whose reduced cost is largest, and by
Bland's it is the first that pays. Of the variables that tie in the ratio test, Dantzig's rule takes the one in the
highest row and Bland's the first by number. Only Bland's rule is sure never to come back to a basis.
"""

from typing import NamedTuple

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Program
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import Settings, SolverResult, Start

ZERO = 1e-9  # as a share of the terms that a number comes from
TIED = 1e-12  # two ratios this close differ only by rounding
MOST_STEPS = 2000
DANTZIG, BLAND = RULES = "dantzig", "bland"
CYCLE = "it has come back to an earlier basis"


class Pivot(NamedTuple):
    """A basis, and the step that leaves it. Indices count the columns and then the rows."""

    phase: int
    values: Array
    basic: Array
    prices: Array
    """The reduced costs."""
    entering: int | None = None
    rates: Array | None = None
    """How each variable changes for each unit that the entering one moves."""
    ratios: Array | None = None
    """How far the entering one can move before each variable meets a bound."""
    leaving: int | None = None
    rule: str = DANTZIG
    repeats: int | None = None
    """The earlier step that had the same basis, if the rule has gone round in a cycle."""


class Textbook:
    def __init__(self, program: Program) -> None:
        m, self.n = program.shape
        self.W = np.hstack([program.A.toarray(), -np.eye(m)])
        self.c = np.r_[program.c, np.zeros(m)]
        self.lower = np.r_[program.lower, program.row_lower]
        self.upper = np.r_[program.upper, program.row_upper]
        nearer = np.where(np.abs(self.lower) <= np.abs(self.upper), self.lower, self.upper)
        self.values = np.where(np.isfinite(nearer), nearer, 0.0)
        self.basic = self.n + np.arange(m)
        self._use_written_slacks()

    def _use_written_slacks(self) -> None:
        """In standard form an equation has a slack that its author wrote, and the first basis is made of those."""
        A = self.W[:, : self.n]
        is_slack = (np.count_nonzero(A, axis=0) == 1) & (self.c[: self.n] == 0)
        is_slack &= self.lower[: self.n] < self.upper[: self.n]
        for row in np.flatnonzero(self.lower[self.n :] == self.upper[self.n :]):
            shortfall = self.lower[self.n + row] - A[row] @ self.values[: self.n]
            for j in np.flatnonzero(is_slack & (A[row] != 0)):
                if self.lower[j] <= self.values[j] + shortfall / A[row, j] <= self.upper[j]:
                    self.basic[row] = j
                    break

    def _find_values(self) -> Array:
        """Returns −1 for a variable below its bounds, 1 above, and 0 within."""
        self.inverse = np.linalg.inv(self.W[:, self.basic])
        self.values[self.basic] = 0
        noise = ZERO * np.abs(self.inverse) @ np.abs(self.W) @ np.abs(self.values)
        values = -self.inverse @ self.W @ self.values
        for mark in (0.0, self.lower[self.basic], self.upper[self.basic]):
            values = np.where(np.abs(values - mark) <= noise, mark, values)
        self.values[self.basic] = values
        return 1.0 * (self.values > self.upper) - (self.values < self.lower)

    def _find_prices(self, costs: Array) -> Array:
        self.multipliers = costs[self.basic] @ self.inverse
        prices = costs - self.multipliers @ self.W
        terms = np.abs(costs) + np.abs(costs[self.basic]) @ np.abs(self.inverse) @ np.abs(self.W)
        prices[self.basic] = 0
        return np.where(np.abs(prices) <= ZERO * terms + 1e-14 * terms.max(), 0.0, prices)

    def _choose_entering(self, prices: Array, is_stalled: bool) -> int | None:
        pays = ((prices < 0) & (self.values < self.upper)) | ((prices > 0) & (self.values > self.lower))
        return int((pays if is_stalled else pays * np.abs(prices)).argmax()) if pays.any() else None

    def _ratio_test(self, entering: int, direction: float, outside: Array) -> tuple[Array, Array, Array]:
        """The rates, the ratios, and the bound that each variable is heading for."""
        rates = np.zeros(len(self.values))
        column = self.W[:, entering]
        solved = self.inverse @ column
        is_noise = np.abs(solved) <= ZERO * np.abs(self.inverse) @ np.abs(column) + 1e-14 * np.abs(solved).max(
            initial=0
        )
        rates[self.basic] = np.where(is_noise, 0.0, -direction * solved)
        rates[entering] = direction
        rising = np.select([outside < 0, outside > 0], [self.lower, np.inf], self.upper)
        falling = np.select([outside > 0, outside < 0], [self.upper, -np.inf], self.lower)
        heading = np.where(rates > 0, rising, falling)
        return (
            rates,
            np.where(rates != 0, (heading - self.values) / np.where(rates != 0, rates, 1), np.inf) + 0.0,
            heading,
        )

    def _choose_leaving(self, ratios: Array, entering: int, by_number: bool) -> int | None:
        if not np.isfinite(ratios.min()):
            return None
        ties = ratios <= ratios.min() * (1 + TIED)
        order = np.arange(len(ratios)) if by_number else np.r_[self.basic, entering]
        return int(order[ties[order]][0])

    def step(self, is_stalled: bool) -> Pivot:
        """By Bland's rule if `is_stalled`, and otherwise by Dantzig's."""
        outside = self._find_values()
        prices = self._find_prices(outside if outside.any() else self.c)
        phase = 1 if outside.any() else 2
        pivot = Pivot(phase, self.values.copy(), self.basic.copy(), prices, rule=BLAND if is_stalled else DANTZIG)
        if (entering := self._choose_entering(prices, is_stalled)) is None:
            return pivot
        rates, ratios, heading = self._ratio_test(entering, -np.sign(prices[entering]), outside)
        leaving = self._choose_leaving(ratios, entering, is_stalled)
        if leaving is not None:
            self.values[leaving] = heading[leaving]
            self.basic[self.basic == leaving] = entering
        return pivot._replace(entering=entering, rates=rates, ratios=ratios, leaving=leaving)

    @property
    def position(self) -> tuple[bytes, bytes]:
        """The basis, and which bound each other variable is at."""
        is_resting = ~np.isin(np.arange(len(self.values)), self.basic)
        return np.sort(self.basic).tobytes(), (self.values == self.upper)[is_resting].tobytes()


def solve(program: Program, settings: Settings, start: Start | None = None) -> SolverResult:
    """With no `pivot_rule` among the settings it takes Dantzig's, and after a cycle Bland's."""
    method = Textbook(program)
    chosen = settings.own.get("pivot_rule")
    rule = chosen or DANTZIG
    visited: dict[tuple[bytes, bytes], int] = {}
    for count in range(MOST_STEPS):
        earlier = visited.setdefault(method.position, count)
        is_cycle = rule == DANTZIG and earlier < count
        if is_cycle and chosen is None:
            rule = BLAND
        pivot = method.step(rule == BLAND)._replace(repeats=earlier if is_cycle else None)
        if settings.watcher:
            settings.watcher(pivot=pivot)
        if is_cycle and chosen:
            return SolverResult(Status.ITERATION_LIMIT, CYCLE)
        if pivot.ratios is None:
            status = Status.OPTIMAL if pivot.phase == 2 else Status.INFEASIBLE
            return SolverResult(status, "no variable pays to move", pivot.values[: method.n], method.multipliers)
        if pivot.leaving is None:
            return SolverResult(Status.UNBOUNDED, "nothing stops the entering variable")
        settings.iterations += 1
    return SolverResult(Status.ITERATION_LIMIT, "too many steps", method.values[: method.n], method.multipliers)
