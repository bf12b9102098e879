"""min ‖β‖₁ subject to ‖r‖₂ ≤ σ: the point of the BPDN path at which ‖r‖₂ = σ.

On one segment of the path ‖r‖² = a + bλ². So each BPDN solve gives the exact λ for its own segment, and the
search ends as soon as that λ lies in the segment.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from dantzig_lab.core.blas import Array, lower_gram
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.solution import Status

from ..base import Attempt, Native, Settings, stopped

MOST_SOLVES = 80
STEEPEST = 30  # λ falls by at most this factor at once, so that each solve starts near its answer
LOWEST = 1e-11  # of λmax


def _segment_root(problem: Problem, beta: Array, lam: float, squares: float) -> float:
    """The λ at which ‖r‖ = σ if the support and its signs stay as they are; NaN if there is none."""
    support = np.flatnonzero(beta)
    sign = np.sign(beta[support])
    try:
        slope = sign @ cho_solve(cho_factor(lower_gram(problem.design.columns(support)), lower=True), sign)
    except (np.linalg.LinAlgError, ValueError):
        return np.nan
    wanted = lam**2 - (squares - problem.lam**2) / slope if support.size else -1.0
    return float(np.sqrt(wanted)) if wanted > 0 else np.nan


def solve_noise_bound(solve_bpdn: Native, problem: Problem, settings: Settings, start: Attempt | None) -> Attempt:
    sigma, length = problem.lam, float(np.linalg.norm(problem.y))
    low, high, lam = 0.0, problem.lam_max, problem.lam_max * max(sigma / length, 1 / STEEPEST)
    attempt, r = stopped(Status.INACCURATE, np.zeros(problem.p)), problem.y
    for _ in range(MOST_SOLVES if problem.lam_max else 0):
        attempt = solve_bpdn(problem.at(lam), settings, attempt)
        assert attempt.primal is not None
        r = problem.residual(attempt.primal)
        size = float(np.linalg.norm(r))
        if attempt.status != Status.OPTIMAL or abs(size - sigma) <= 1e-4 * settings.required * max(
            sigma, 1e-4 * length
        ):
            break
        if lam < LOWEST * problem.lam_max and size > sigma:
            return Attempt(Status.INFEASIBLE, "the least-squares residual is above σ")
        low, high = (lam, high) if size < sigma else (low, lam)
        guesses = _segment_root(problem, attempt.primal, lam, size**2), lam * sigma / size, (low + high) / 2
        lam = max(next((guess for guess in guesses if low < guess < high), lam), lam / STEEPEST)
    return stopped(attempt.status, attempt.primal, r / lam if lam else r)  # type: ignore[arg-type]
