"""min ½‖r‖² subject to ‖β‖₁ ≤ t: the point of the BPDN path at which ‖β‖₁ = t.

‖β‖₁ is piecewise linear in λ, so the secant method is exact once its two points are on the last piece.
"""

import numpy as np

from dantzig_lab.core.problem import Problem
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import Settings, SolverResult, Start, stopped
from dantzig_lab.solvers.native.gram import WorkingGram

from .block import Descent
from .noise_bound import BLOCK_FALL, LOWEST, MOST_SOLVES, SolveBpdn

MARGIN = 1e-3  # of the tolerance; the gap is λ times what is left of the budget


def solve_budget(solve_bpdn: SolveBpdn, problem: Problem, settings: Settings, start: Start | None) -> SolverResult:
    budget = problem.lam
    descent = Descent(WorkingGram(problem), start.primal if start else None)
    low = 0.0
    high = last_lam = problem.lam_max
    last_size = 0.0
    lam = float(np.clip(abs(descent.correlation).max(), LOWEST * high, high / 2))
    for _ in range(MOST_SOLVES):
        result = solve_bpdn(descent, lam, settings)
        size = float(abs(descent.beta).sum())
        is_spent = abs(size - budget) <= MARGIN * settings.required * budget
        if result.status != Status.OPTIMAL or is_spent or (lam == 0 and size <= budget):
            break
        low, high = (lam, high) if size > budget else (low, lam)
        secant = lam + (budget - size) * (lam - last_lam) / (size - last_size) if size != last_size else np.nan
        last_lam, last_size = lam, size
        lam = max(secant if secant < high and (secant > low or not low) else (low + high) / 2, lam / BLOCK_FALL)
        if lam < LOWEST * problem.lam_max:  # the budget may not bind at all
            lam = 0.0
    return stopped(result.status, descent.beta * min(budget / size, 1.0) if size else descent.beta)
