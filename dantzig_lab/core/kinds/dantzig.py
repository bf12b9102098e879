"""The Dantzig selector."""

from typing import Any

import numpy as np

from dantzig_lab.core.certificates.certificate import Certificate, inner, max_norm, relative, sum_norm
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import FLOOR, Problem

from .kind import Kind, Step


def certify_dantzig(problem: Problem, beta: Array, z: Array, lam: Any) -> Certificate:
    """min ‖β‖₁ s.t. ‖Xᵀr‖∞ ≤ λ, against max yᵀXz − λ‖z‖₁ s.t. ‖XᵀXz‖∞ ≤ 1."""
    X = problem.design
    excess = np.maximum(max_norm(X.correlate(problem.residual(beta))) - lam, 0)
    image = X.times(z)
    shrink = 1 / np.maximum(max_norm(X.correlate(image)), 1)
    z = shrink * z
    gain = shrink * inner(problem.y, image)
    objective = sum_norm(beta)
    bound = gain - lam * sum_norm(z)
    gap = relative(objective - bound, objective, bound, FLOOR * gain)
    return Certificate(objective, bound, gap, relative(excess, lam, problem.lam_floor), z)


def dual_guess(problem: Problem, beta: Array) -> Array:
    """A stand-in for z with β's pattern and z's units. At a BPDN solution those are the tight rows."""
    return beta / (np.abs(beta).max() * problem.design.typical_norm**2 or 1)


DANTZIG = Kind(
    "DS",
    "λ",
    certify_dantzig,
    is_trivial=lambda problem: problem.is_above_lam_max,
    dual_size=lambda problem: problem.p,
    preferred=(Step("dense-barrier", True), Step("ds-simplex", False)),
    path="ds-simplex",
    hint=Step("greedy", True),
    dual_guess=dual_guess,
    bounds_correlation=True,
)
