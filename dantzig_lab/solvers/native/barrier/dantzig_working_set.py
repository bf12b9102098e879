"""The fast route to the Dantzig selector: BPDN, a barrier method on a moving working set, then a vertex.

The barrier method runs once. After each iteration the whole problem is priced: rows and columns near their
bounds join the block, already centred, and those far from them leave. It only has to find the optimal basis
nearly, so single precision usually serves; the simplex method makes the answer exact.
"""

from dataclasses import replace

import numpy as np

from dantzig_lab.core.linalg.blas import Array, largest
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.separable import scatter
from dantzig_lab.solvers.base import Settings, SolverResult, Start, stopped
from dantzig_lab.solvers.native.active_set import GREEDY, descend
from dantzig_lab.solvers.native.active_set.block import Descent
from dantzig_lab.solvers.native.gram import WorkingGram
from dantzig_lab.solvers.native.simplex import DS_SIMPLEX, solve_on_working_set

from .dantzig import SIGNS, DantzigSystem, ExplicitGram
from .mehrotra import step

ROUGH = 0.1  # BPDN only suggests a working set, so it may leave ‖Xᵀr‖∞ this fraction above λ
FEWEST = 24  # with a smaller support, the simplex method alone is quicker
FIRST = 1.6  # the first block's size over BPDN's support
FIRST_LEVEL = 0.75  # but no index whose |Xᵀr| is below this fraction of λ
JOIN, LEAVE = 0.92, 0.72  # fractions of a bound
KEEP = 5  # an index stays while its multiplier is above this many μ
GROWTH = 0.5  # the block grows by at most this fraction in one move
# Violated outsiders mean that the block's optimum is off. Every pair is then pushed back from its bound, by
# this many times their share of the block and at most this far; without the push the steps shrink to nothing.
PUSH = 3
MOST_PUSH = 0.25
# The block moves once its residuals and μ/μ₀ are below these. An infeasible block never gets there, so it
# also moves after this many iterations.
SETTLED_RESIDUAL = 0.05
SETTLED_PROGRESS = 0.1
MOST_WAIT = 6
HAND_OVER = 3e-4  # μ/μ₀ at which a few pivots are cheaper than another iteration
MOST_ITERATIONS = 80


class MovingBlock:
    """A DantzigSystem on rows I and columns J, in units that make λ and XᵀX's typical diagonal one."""

    def __init__(self, work: WorkingGram, beta: Array) -> None:
        self.work = work
        self.problem = work.problem
        support = np.flatnonzero(beta)
        held = work.include(support)
        self.lam = self.problem.lam
        self.diagonal = float(np.median(work.matrix.diagonal()[held]))
        self.beta_unit = self.lam / self.diagonal
        self.precision: type = np.float32

        s = (self.problem.Xty - work.correlations(support, beta[support])) / self.lam
        s[support] = 1.01 * np.sign(s[support]) * np.abs(s).max()  # the support makes the block feasible
        chosen = largest(np.abs(s), min(int(FIRST * len(support)), np.count_nonzero(np.abs(s) > FIRST_LEVEL)))
        work.keep(np.intersect1d(chosen, work.members))
        self.first_mu = mu = 0.4 * np.median(np.abs(beta[support])) / self.beta_unit
        parts = np.maximum(SIGNS * beta[chosen] / self.beta_unit, 0) + mu
        slack = np.maximum(1 - SIGNS * s[chosen], 0) + 0.3
        self._place(chosen, chosen, np.array([parts, np.ones_like(parts)]), np.array([slack, mu / slack]))

    def _place(self, I: Array, J: Array, columns: Array, rows: Array) -> None:  # noqa: E741
        self.I = I
        self.J = J
        G = self.work.block(I, J, 1 / self.diagonal, self.precision)
        self.system = DantzigSystem(ExplicitGram(G), self.problem.Xty[I] / self.lam, 1.0, columns, rows)

    @property
    def progress(self) -> float:
        return self.system.mu / self.first_mu

    def point(self) -> tuple[Array, Array]:
        p = self.problem.p
        system = self.system
        return scatter(p, self.J, system.beta * self.beta_unit), scatter(p, self.I, system.z / self.diagonal)

    def iterate(self) -> None:
        before = self.system.dual_residual
        step(self.system, correctors=2)
        if self.system.dual_residual > before + 1e-3 and self.precision is np.float32:
            self.precision = np.float64  # an exact step cannot raise a residual
            self._place(self.I, self.J, *self.system.pairs())

    def move(self) -> None:
        """Price the whole problem and move the block."""
        system = self.system
        work = self.work
        s = (self.problem.Xty - work.correlations(self.J, system.beta * self.beta_unit)) / self.lam
        g = work.correlations(self.I, system.z / self.diagonal)
        violated = sum(
            np.count_nonzero(np.abs(np.delete(level, held)) > 1) for level, held in ((s, self.I), (g, self.J))
        )
        columns, rows = system.pairs()
        share = violated / (len(self.I) + len(self.J))
        push = min(PUSH * share, MOST_PUSH)
        I, rows = self._revise(self.I, rows, s, system.z, push)  # noqa: E741
        J, columns = self._revise(self.J, columns[::-1], g, system.beta, push)
        work.keep(np.union1d(np.intersect1d(self.I, I), np.intersect1d(self.J, J)))
        self._place(I, J, columns[::-1], rows)

    def _revise(self, index: Array, pairs: Array, level: Array, multiplier: Array, push: float) -> tuple[Array, Array]:
        """`pairs` holds slacks before multipliers, and |level| ≤ 1 are the constraints."""
        outside = np.abs(level)
        keep = (outside[index] > LEAVE) | (np.abs(multiplier) > KEEP * self.system.mu)
        keep[outside[index].argmax()] = True
        outside[index] = 0
        joining = largest(outside, min(np.count_nonzero(outside > JOIN), int(GROWTH * len(index)) + 1))
        pairs = pairs[:, :, keep] + push * np.array([1, self.first_mu])[:, None, None]
        slack = np.maximum(np.abs(1 - SIGNS * level[joining]), min(0.3, np.sqrt(self.progress)) + push)
        pairs = np.concatenate([pairs, [slack, (pairs[0] * pairs[1]).mean() / slack]], axis=2)
        return np.concatenate([index[keep], joining]), pairs


def _approach(work: WorkingGram, settings: Settings, beta: Array) -> tuple[Array, Array]:
    block = MovingBlock(work, beta)
    best = np.inf
    point = block.point()
    waited = 0
    for _ in range(MOST_ITERATIONS):
        if settings.limit():
            break
        settings.iterations += 1
        try:
            block.iterate()
        except np.linalg.LinAlgError:
            break
        if not block.progress < 1e3 * best:  # diverging, or NaN
            break
        best = min(best, block.progress)
        point = block.point()
        settings.log(f"dense-barrier: block {len(block.I)} × {len(block.J)}, μ/μ₀ = {block.progress:.1e}")
        if block.progress < HAND_OVER:
            break
        waited += 1
        if waited >= MOST_WAIT or (block.progress < SETTLED_PROGRESS and block.system.residual < SETTLED_RESIDUAL):
            block.move()
            waited = 0
    return point


def solve_dantzig(problem: Problem, settings: Settings, start: Start | None = None) -> SolverResult:
    """With a start, or with a small support, the simplex method does all the work and the result says so."""
    # λ = 0 has no interior: approach λ's floor, and let the simplex method follow the path from there.
    work = WorkingGram(problem.at(problem.lam_unit))
    has_barrier_steps = False
    if start is None:
        descent = Descent(work, None)
        descend(descent, problem.lam_unit, settings, ROUGH * problem.lam_unit)
        if limit := settings.limit():
            return replace(stopped(limit, descent.beta), solver=GREEDY.name)
        start = Start(descent.beta)
        if has_barrier_steps := bool(np.count_nonzero(descent.beta) >= FEWEST):
            with np.errstate(all="ignore"):  # a failed step shows as NaN, and is then not taken
                beta, z = _approach(work, settings, descent.beta)
            if limit := settings.limit():
                return stopped(limit, beta, z)
            start = Start(beta, z)
    work.problem = problem
    result = solve_on_working_set(work, settings, start)
    return result if has_barrier_steps else replace(result, solver=DS_SIMPLEX.name)
