"""Example extensions. Each changes a built model in place; the first four work on ds, ds1, ds2 and ds3 alike."""

import numpy as np
import pyomo.environ as pyo

from dantzig_lab.algebra import Model, dot
from dantzig_lab.core.problem import Problem


def adaptive_weights(m: Model, problem: Problem, power: float = 1.0) -> None:
    """Σ wⱼ|βⱼ| in place of ‖β‖₁, with a predictor charged less the more it correlates with y."""
    strength = np.maximum(np.abs(problem.Xty) / problem.lam_max, 1e-3)
    m.penalty.expr = dot(strength**-power, m.magnitude)


def nonnegative(m: Model) -> None:
    """β ≥ 0. A Dantzig selector may then be infeasible at a small λ."""
    m.nonnegative = pyo.Constraint(m.P, rule=lambda m, j: m.beta[j] >= 0)


def budget(m: Model, first: int, limit: float) -> None:
    """The first few coefficients sum to at most `limit`."""
    m.budget = pyo.Constraint(expr=sum(m.beta[j] for j in range(first)) <= limit)


def fused(m: Model, weight: float = 1.0) -> None:
    """‖β‖₁ + weight · Σ|βⱼ − βⱼ₋₁|, with each difference split into its two signs."""
    m.D = pyo.RangeSet(1, len(m.P) - 1)
    m.rise = pyo.Var(m.D, domain=pyo.NonNegativeReals)
    m.fall = pyo.Var(m.D, domain=pyo.NonNegativeReals)
    m.step = pyo.Constraint(m.D, rule=lambda m, j: m.beta[j] - m.beta[j - 1] == m.rise[j] - m.fall[j])
    m.penalty.expr += weight * sum(m.rise[j] + m.fall[j] for j in m.D)


def bounded_residual(m: Model, problem: Problem) -> None:
    """For a model that has r, the paper's bound ‖r‖∞ ≤ ‖y‖₂, which changes no optimum."""
    size = float(np.linalg.norm(problem.y))
    m.r.setlb(-size)
    m.r.setub(size)
