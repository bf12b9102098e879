"""Certificates for the paper's problems, recomputed from X, y and λ.

Each takes a primal point β and a dual point, shrinks the dual point until it is feasible, and compares the
two objectives. By weak duality the optimum is then no lower than `bound`. The DS and BPDN formulas also
take one point per column, which is how a whole path is checked.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .blas import Array
from .problem import FLOOR, Problem

# Xᵀr is known only to rounding error, about this fraction of `Problem.lam_floor`. Without the allowance no
# residual would be dual feasible at λ = 0.
ROUNDING = 1e-8


@dataclass(frozen=True)
class Certificate:
    """`gap` and `violation` are relative; `dual` is the dual point that the bound rests on."""

    objective: Any
    bound: Any
    gap: Any
    violation: Any
    dual: Array

    def passes(self, tol: float) -> Any:
        return (self.gap <= tol) & (self.violation <= tol)


def relative(error: Any, *sizes: Any) -> Any:
    """|error| over the largest of the sizes; 0 where the error is 0."""
    size = np.abs(np.broadcast_arrays(*sizes)).max(axis=0)
    with np.errstate(over="ignore"):
        return np.abs(error) / np.maximum(size, np.finfo(float).tiny)


def _sum_norm(values: Array) -> Any:
    return np.abs(values).sum(axis=0)


def _max_norm(values: Array) -> Any:
    return np.maximum(values.max(axis=0), -values.min(axis=0))


def _inner(a: Array, b: Array) -> Any:
    return np.einsum("i...,i...->...", a, b)


def certify_dantzig(problem: Problem, beta: Array, z: Array, lam: Any) -> Certificate:
    """min ‖β‖₁ s.t. ‖Xᵀr‖∞ ≤ λ, against max yᵀXz − λ‖z‖₁ s.t. ‖XᵀXz‖∞ ≤ 1."""
    X = problem.design
    excess = np.maximum(_max_norm(X.correlate(problem.residual(beta))) - lam, 0)
    image = X.times(z)
    shrink = 1 / np.maximum(_max_norm(X.correlate(image)), 1)
    z, gain = shrink * z, shrink * _inner(problem.y, image)
    objective, bound = _sum_norm(beta), gain - lam * _sum_norm(z)
    gap = relative(objective - bound, objective, bound, FLOOR * gain)
    return Certificate(objective, bound, gap, relative(excess, lam, problem.lam_floor), z)


def certify_bpdn(problem: Problem, beta: Array, _: Array, lam: Any) -> Certificate:
    """min λ‖β‖₁ + ½‖r‖², against max yᵀr − ½‖r‖² s.t. ‖Xᵀr‖∞ ≤ λ. Any β is feasible: r is what can violate."""
    r = problem.residual(beta)
    correlation = _max_norm(problem.design.correlate(r))
    allowed = lam + ROUNDING * problem.lam_floor
    shrink = np.where(correlation > allowed, relative(allowed, correlation), 1.0)
    loss = _inner(r, r) / 2
    objective = lam * _sum_norm(beta) + loss
    bound = shrink * _inner(problem.y, r) - shrink**2 * loss
    gap = relative(objective - bound, objective, FLOOR * _inner(problem.y, problem.y) / 2)
    violation = relative(np.maximum(correlation - lam, 0), lam, problem.lam_floor)
    return Certificate(objective, bound, gap, violation, r)


def certify_lasso(problem: Problem, beta: Array, _: Array, t: Any) -> Certificate:
    """min ½‖r‖² s.t. ‖β‖₁ ≤ t, against max yᵀr − ½‖r‖² − t‖Xᵀr‖∞."""
    r = problem.residual(beta)
    correlation = _max_norm(problem.design.correlate(r))
    price = t * correlation if correlation > ROUNDING * problem.lam_floor else 0.0
    objective = _inner(r, r) / 2
    bound = max(_inner(problem.y, r) - objective - price, 0.0)
    gap = relative(objective - bound, objective, FLOOR * _inner(problem.y, problem.y) / 2)
    return Certificate(objective, bound, gap, relative(max(_sum_norm(beta) - t, 0), t), r)


def certify_basis_pursuit(problem: Problem, beta: Array, nu: Array, _: Any) -> Certificate:
    """min ‖β‖₁ s.t. Xβ = y, against max yᵀν s.t. ‖Xᵀν‖∞ ≤ 1."""
    nu = nu / max(_max_norm(problem.design.correlate(nu)), 1)
    objective, bound = _sum_norm(beta), _inner(problem.y, nu)
    violation = relative(_max_norm(problem.residual(beta)), _max_norm(problem.y))
    return Certificate(objective, bound, relative(objective - bound, objective, bound), violation, nu)


def _zero_is_optimal(problem: Problem) -> bool:
    return problem.lam >= problem.lam_max


def _lasso_is_zero(problem: Problem) -> bool:
    return problem.lam == 0 or problem.lam_max == 0


def _y_is_zero(problem: Problem) -> bool:
    return not problem.y.any()


@dataclass(frozen=True)
class Kind:
    """One of the paper's problems, whatever its formulation."""

    name: str
    parameter: str | None
    formula: Callable[[Problem, Array, Array, Any], Certificate]
    is_trivial: Callable[[Problem], bool]
    """Whether β = 0 is known to be the answer."""

    def certify(self, problem: Problem, beta: Array, dual: Array | None = None) -> Certificate:
        if dual is None:
            dual = np.zeros(problem.p if self == DANTZIG else problem.n)
        return self.formula(problem, beta, dual, problem.lam)


DANTZIG = Kind("DS", "λ", certify_dantzig, _zero_is_optimal)
BPDN = Kind("BPDN", "λ", certify_bpdn, _zero_is_optimal)
LASSO = Kind("Lasso", "t", certify_lasso, _lasso_is_zero)
BASIS_PURSUIT = Kind("BP", None, certify_basis_pursuit, _y_is_zero)
