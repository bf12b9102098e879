"""Least squares with any penalty that acts on each coefficient alone: weights, signs, bounds and a ridge.

`Problem.params["penalty"]` holds the functions fⱼ. BPDN is the case fⱼ(βⱼ) = λ|βⱼ|.
"""

import numpy as np

from dantzig_lab.core.certificates.certificate import Certificate, inner, max_norm, relative
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import FLOOR, Problem

from .kind import Kind, Step


def certify_penalised(problem: Problem, beta: Array, _: Array, lam: float) -> Certificate:
    """min ½‖r‖² + Σfⱼ(βⱼ). At the optimum each (Xᵀr)ⱼ is a slope of fⱼ at βⱼ; the violation is the distance."""
    penalty = problem.params["penalty"]
    r = problem.residual(beta)
    correlation = problem.design.correlate(r)
    excess = correlation - np.clip(correlation, *penalty.slopes(beta))
    objective = inner(r, r) / 2 + penalty.values(beta).sum()
    gap = inner(abs(excess), abs(beta))
    is_within = ((penalty.lower <= beta) & (beta <= penalty.upper)).all()
    violation = relative(max_norm(excess), max_norm(correlation), problem.lam_floor) if is_within else np.inf
    scale = FLOOR * inner(problem.y, problem.y) / 2
    return Certificate(objective, objective - gap, relative(gap, objective, scale), violation, r)


PENALISED = Kind(
    "penalised least squares",
    None,
    certify_penalised,
    is_trivial=lambda problem: False,
    preferred=(Step("greedy", True),),
)
