"""Basis pursuit de-noising: the Lasso with a penalty."""

from typing import Any

import numpy as np

from dantzig_lab.core.certificates.certificate import ROUNDING, Certificate, inner, max_norm, relative, sum_norm
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import FLOOR, Problem

from .kind import Kind, Step


def certify_bpdn(problem: Problem, beta: Array, _: Array, lam: Any) -> Certificate:
    """min λ‖β‖₁ + ½‖r‖², against max yᵀr − ½‖r‖² s.t. ‖Xᵀr‖∞ ≤ λ. Any β is feasible: r is what can violate."""
    r = problem.residual(beta)
    correlation = max_norm(problem.design.correlate(r))
    allowed = lam + ROUNDING * problem.lam_floor
    shrink = np.where(correlation > allowed, relative(allowed, correlation), 1.0)
    loss = inner(r, r) / 2
    objective = lam * sum_norm(beta) + loss
    bound = shrink * inner(problem.y, r) - shrink**2 * loss
    gap = relative(objective - bound, objective, FLOOR * inner(problem.y, problem.y) / 2)
    violation = relative(np.maximum(correlation - lam, 0), lam, problem.lam_floor)
    return Certificate(objective, bound, gap, violation, r)


BPDN = Kind(
    "BPDN",
    "λ",
    certify_bpdn,
    is_trivial=lambda problem: problem.is_above_lam_max,
    preferred=(Step("greedy", True), Step("greedy", False)),
    path="greedy",
    hint=Step("greedy", True),
    bounds_correlation=True,
)
