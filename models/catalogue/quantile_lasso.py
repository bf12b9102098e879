"""The quantile Lasso, for the quantile τ.

    minimise τ·1ᵀr₊ + (1 − τ)·1ᵀ(−r)₊ + λ‖β‖₁,   where r = y − Xβ

Belloni and Chernozhukov (2011), ℓ1-penalized quantile regression in high-dimensional sparse models.
"""

import pyomo.environ as pyo

from dantzig_lab.algebra import Model, formulation, norm1, pos, vec
from dantzig_lab.algebra.formulations.weighting import weighted_l1
from dantzig_lab.core.losses import QuantileLoss
from dantzig_lab.core.problem import Problem, require_share
from dantzig_lab.core.regression import penalised


@formulation(regression=penalised(QuantileLoss), weighted=weighted_l1)
def quantile_lasso(problem: Problem, quantile: float = 0.5) -> Model:
    """A sparse fit to a quantile of y, which outliers do not move."""
    X, y, lam = problem.X, problem.y, problem.lam
    m = pyo.ConcreteModel("quantile_lasso")
    m.P = pyo.RangeSet(0, problem.p - 1, doc="predictors")
    m.beta = pyo.Var(m.P, doc="coefficients")
    b = vec(m.beta)

    require_share(quantile, "quantile")
    r = y - X @ b
    m.penalty = pyo.Expression(expr=norm1(b))
    m.cost = pyo.Objective(expr=quantile * pos(r).sum() + (1 - quantile) * pos(-r).sum() + lam * m.penalty)
    return m
