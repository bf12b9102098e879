"""min ‖β‖₁ subject to ‖r‖₂ ≤ σ: the point of the BPDN path at which ‖r‖₂ = σ.

On one segment of the path ‖r‖² = a + bλ². So each BPDN solve gives the exact λ for its own segment, and the
search ends as soon as that λ lies in the segment.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from dantzig_lab.core.linalg.blas import Array, largest, scalar
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.separable import scatter
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import Settings, SolverResult, Start, stopped
from dantzig_lab.solvers.native.gram import WorkingGram

from . import matrix_free
from .block import FIRST_BATCH, minimise

MOST_SOLVES = 80
MOST_BLOCK_STEPS = 30
STEEPEST = 30  # λ falls by at most this factor at once, so that each solve starts near its answer
LOWEST = 1e-11  # of λmax
BLOCK_FALL = 4  # in a block step λ stays within this factor of ‖Xᵀr‖∞, since too small a support would aim too low

SolveBpdn = Callable[[WorkingGram, Settings, Start], SolverResult]


def _segment_root(work: WorkingGram, beta: Array, lam: float, excess: float) -> float:
    """The λ at which ‖r‖² is `excess` lower, if the support and its signs stay as they are; NaN if there is none."""
    support = np.flatnonzero(beta)
    sign = np.sign(beta[support])
    try:
        factor = cho_factor(work.block(support, support).T, lower=True, overwrite_a=True, check_finite=False)
    except np.linalg.LinAlgError:
        return np.nan
    wanted = lam**2 - excess / (sign @ cho_solve(factor, sign, check_finite=False)) if support.size else -1.0
    return float(np.sqrt(wanted)) if wanted > 0 else np.nan


class _Aim:
    """On a support with fixed signs, β is the least-squares fit less λ times a slope. This picks λ for ‖r‖ = σ."""

    def __init__(self, problem: Problem, pulls: Array, lowest: float) -> None:
        self._pulls = pulls
        self._spare = problem.lam**2 - scalar(problem.y, problem.y)
        self.lam = self._lowest = lowest

    def __call__(self, kept: Array, solved: Array) -> Array:
        explained, growth = np.einsum("ij,ij->j", self._pulls[kept], solved)
        squared = (self._spare + explained) / growth if growth > 0 else 0.0
        self.lam = float(np.sqrt(max(squared, self._lowest**2)))
        return solved[:, 0] - self.lam * solved[:, 1]


def _approach(work: WorkingGram, problem: Problem, settings: Settings) -> tuple[float, Array]:
    """Block steps that also move λ, from the same factorisation. They usually end at the answer."""
    support = np.zeros(0, int)
    value = np.zeros(0)
    correlation = problem.Xty
    lam = 0.0
    is_aimed = False
    for _ in range(MOST_BLOCK_STEPS):
        level = np.abs(correlation)
        lowest = level.max() / BLOCK_FALL
        level[support] = 0
        room = min(max(FIRST_BATCH, len(support)), (problem.n - len(support) + 1) // 2)
        entering = largest(level, min(np.count_nonzero(level > lam * (1 + 1e-9)), max(room, 0)))
        if settings.limit() or (is_aimed and not entering.size) or lowest < LOWEST * problem.lam_max:
            break
        settings.iterations += 1
        trial = np.r_[support, entering]
        sign = np.sign(np.r_[value, correlation[entering]])
        aim = _Aim(problem, pulls := np.c_[problem.Xty[trial], sign], lowest)
        kept, value = minimise(work.block(trial, trial), pulls, sign, aim)
        support = trial[kept]
        lam = aim.lam
        is_aimed = aim.lam > lowest
        correlation = problem.design.correlate(problem.y - work.image(support, value))
        settings.log(f"greedy: {len(entering)} enter, {len(support)} in S, λ {lam:.9g}")
    return lam, scatter(problem.p, support, value)


def solve_noise_bound(solve_bpdn: SolveBpdn, problem: Problem, settings: Settings, start: Start | None) -> SolverResult:
    sigma = problem.lam
    length = float(np.linalg.norm(problem.y))
    work = WorkingGram(problem)
    low = 0.0
    high = problem.lam_max
    lam = problem.lam_max * max(sigma / length, 1 / STEEPEST)
    result = stopped(Status.INACCURATE, np.zeros(problem.p))
    r = problem.y
    if problem.lam_max and settings.own.get("block", settings.working_set) and not matrix_free.suits(problem.design):
        near, result.primal = _approach(work, problem, settings)
        lam = near if 0 < near < high else lam
    allowed = 1e-4 * settings.required * max(sigma, 1e-4 * length)
    for _ in range(MOST_SOLVES if problem.lam_max else 0):
        work.problem = problem.at(lam)
        result = solve_bpdn(work, settings, Start(result.primal))
        assert result.primal is not None
        r = problem.residual(result.primal)
        size = float(np.linalg.norm(r))
        if result.status != Status.OPTIMAL or abs(size - sigma) <= allowed:
            break
        if lam < LOWEST * problem.lam_max and size > sigma:
            return SolverResult(Status.INFEASIBLE, "the least-squares residual is above σ")
        low, high = (lam, high) if size < sigma else (low, lam)
        guesses = _segment_root(work, result.primal, lam, size**2 - sigma**2), lam * sigma / size, (low + high) / 2
        lam = max(next((guess for guess in guesses if low < guess < high), lam), lam / STEEPEST)
    return stopped(result.status, result.primal, r / lam if lam else r)  # type: ignore[arg-type]
