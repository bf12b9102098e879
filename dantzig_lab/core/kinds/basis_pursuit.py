"""Basis pursuit: the exact fit of least 1-norm."""

from typing import Any

from dantzig_lab.core.certificates.certificate import Certificate, inner, max_norm, relative, sum_norm
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem

from .kind import Kind, Step


def certify_basis_pursuit(problem: Problem, beta: Array, nu: Array, _: Any) -> Certificate:
    """min ‖β‖₁ s.t. Xβ = y, against max yᵀν s.t. ‖Xᵀν‖∞ ≤ 1."""
    nu = nu / max(max_norm(problem.design.correlate(nu)), 1)
    objective = sum_norm(beta)
    bound = inner(problem.y, nu)
    violation = relative(max_norm(problem.residual(beta)), max_norm(problem.y))
    return Certificate(objective, bound, relative(objective - bound, objective, bound), violation, nu)


BASIS_PURSUIT = Kind(
    "BP",
    None,
    certify_basis_pursuit,
    is_trivial=lambda problem: not problem.y.any(),
    preferred=(Step("dense-barrier", True),),
    always_solvable=False,
)
