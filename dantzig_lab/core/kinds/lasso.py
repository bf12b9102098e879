"""The Lasso with a budget t on ‖β‖₁."""

from typing import Any

from dantzig_lab.core.certificates.certificate import ROUNDING, Certificate, inner, max_norm, relative, sum_norm
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import FLOOR, Problem

from .kind import Kind, Step


def certify_lasso(problem: Problem, beta: Array, _: Array, t: Any) -> Certificate:
    """min ½‖r‖² s.t. ‖β‖₁ ≤ t, against max yᵀr − ½‖r‖² − t‖Xᵀr‖∞."""
    r = problem.residual(beta)
    correlation = max_norm(problem.design.correlate(r))
    price = t * correlation if correlation > ROUNDING * problem.lam_floor else 0.0
    objective = inner(r, r) / 2
    bound = max(inner(problem.y, r) - objective - price, 0.0)
    gap = relative(objective - bound, objective, FLOOR * inner(problem.y, problem.y) / 2)
    return Certificate(objective, bound, gap, relative(max(sum_norm(beta) - t, 0), t), r)


LASSO = Kind(
    "Lasso",
    "t",
    certify_lasso,
    is_trivial=lambda problem: problem.lam == 0 or problem.lam_max == 0,
    preferred=(Step("greedy", True),),
)
