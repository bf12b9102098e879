"""Basis pursuit de-noising with a bound σ on the residual's norm."""

from typing import Any

import numpy as np

from dantzig_lab.core.certificates.certificate import Certificate, inner, max_norm, relative, sum_norm
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import FLOOR, Problem

from .kind import Kind, Step


def certify_noise_bound(problem: Problem, beta: Array, nu: Array, sigma: Any) -> Certificate:
    """min ‖β‖₁ s.t. ‖r‖₂ ≤ σ, against max yᵀν − σ‖ν‖₂ s.t. ‖Xᵀν‖∞ ≤ 1."""
    nu = nu / max(max_norm(problem.design.correlate(nu)), 1)
    gain = inner(problem.y, nu)
    objective = sum_norm(beta)
    bound = gain - sigma * np.linalg.norm(nu)
    excess = max(np.linalg.norm(problem.residual(beta)) - sigma, 0)
    violation = relative(excess, sigma, FLOOR * np.linalg.norm(problem.y))
    return Certificate(objective, bound, relative(objective - bound, objective, bound, FLOOR * gain), violation, nu)


NOISE_BOUND = Kind(
    "σ-BPDN",
    "σ",
    certify_noise_bound,
    is_trivial=lambda problem: bool(problem.lam >= np.linalg.norm(problem.y)),
    preferred=(Step("greedy", True),),
    always_solvable=False,
)
