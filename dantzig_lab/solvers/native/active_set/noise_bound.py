"""min ‖β‖₁ subject to ‖r‖₂ ≤ σ: the point of the BPDN path at which ‖r‖₂ = σ.

On one segment of the path ‖r‖² = a + bλ². So each BPDN solve gives the exact λ for its own segment, and the
search ends as soon as that λ lies in the segment.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpotrs

from dantzig_lab.core.linalg.blas import peak, scalar
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import Settings, SolverResult, Start, stopped
from dantzig_lab.solvers.native.gram import WorkingGram

from . import matrix_free
from .block import Descent, l1_penalty

MOST_SOLVES = 80
MOST_BLOCK_STEPS = 30
STEEPEST = 30  # λ falls by at most this factor at once, so that each solve starts near its answer
ROUGH = 1e-2  # of λ: how far ‖Xᵀr‖∞ may exceed it while it is still being aimed
LOWEST = 1e-11  # of λmax
BLOCK_FALL = 4  # in a block step λ stays within this factor of ‖Xᵀr‖∞, since too small a support would aim too low

SolveBpdn = Callable[[Descent, float, Settings], SolverResult]


def _segment_root(descent: Descent, lam: float, excess: float) -> float:
    """The λ at which ‖r‖² is `excess` lower, if the support and its signs stay as they are; NaN if there is none."""
    support = np.flatnonzero(descent.beta)
    if not support.size:
        return np.nan
    _, factor, kept = descent.factorised(support, np.zeros(len(support)))
    sign = np.sign(descent.beta[support[kept]])
    wanted = lam**2 - excess / scalar(sign, dpotrs(factor, sign, lower=1)[0])
    return float(np.sqrt(wanted)) if wanted > 0 else np.nan


def _approach(descent: Descent, sigma: float, settings: Settings) -> float:
    """Single block steps, each at the λ that would give σ if ‖r‖ were in proportion to it. Returns the last λ."""
    problem = descent.problem
    lam = problem.lam_max / BLOCK_FALL
    for _ in range(MOST_BLOCK_STEPS):
        steps = settings.iterations
        descent.run(l1_penalty(lam, problem.p), settings, ROUGH * lam, most_steps=1)
        is_settled = settings.iterations == steps
        if is_settled or lam < LOWEST * problem.lam_max:
            break
        aim = lam * sigma / max(np.sqrt(scalar(descent.r, descent.r)), LOWEST * sigma)
        lam = min(max(aim, peak(descent.correlation) / BLOCK_FALL), problem.lam_max)
    return lam


def solve_noise_bound(solve_bpdn: SolveBpdn, problem: Problem, settings: Settings, start: Start | None) -> SolverResult:
    sigma = problem.lam
    length = float(np.linalg.norm(problem.y))
    descent = Descent(WorkingGram(problem), None)
    low = 0.0
    high = problem.lam_max
    lam = problem.lam_max * max(sigma / length, 1 / STEEPEST)
    result = stopped(Status.INACCURATE, np.zeros(problem.p))
    r = problem.y
    if problem.lam_max and settings.own.get("block", settings.working_set) and not matrix_free.suits(problem.design):
        near = _approach(descent, sigma, settings)
        lam = near if 0 < near < high else lam
    allowed = 1e-4 * settings.required * max(sigma, 1e-4 * length)
    for _ in range(MOST_SOLVES if problem.lam_max else 0):
        result = solve_bpdn(descent, lam, settings)
        r = descent.r
        size = float(np.linalg.norm(r))
        if result.status != Status.OPTIMAL or abs(size - sigma) <= allowed:
            break
        if lam < LOWEST * problem.lam_max and size > sigma:
            return SolverResult(Status.INFEASIBLE, "the least-squares residual is above σ")
        low, high = (lam, high) if size < sigma else (low, lam)
        guesses = _segment_root(descent, lam, size**2 - sigma**2), lam / BLOCK_FALL, (low + high) / 2
        lam = max(next((guess for guess in guesses if low < guess < high), lam), lam / STEEPEST)
    return stopped(result.status, result.primal, r / lam if lam else r)  # type: ignore[arg-type]
