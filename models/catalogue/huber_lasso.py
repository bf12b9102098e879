"""The Lasso with Huber's loss, which is r²/2 up to |r| = δ and linear beyond.

    minimise Σ huber(y − Xβ, δ) + λ‖β‖₁

Rosset and Zhu (2007), Piecewise linear regularized solution paths.
"""

import pyomo.environ as pyo

from dantzig_lab.algebra import Model, formulation, huber, norm1, vec
from dantzig_lab.algebra.formulations.weighting import weighted_l1
from dantzig_lab.core.losses import HuberLoss
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.regression import penalised


@formulation(regression=penalised(HuberLoss), weighted=weighted_l1)
def huber_lasso(problem: Problem, delta: float = 1.0) -> Model:
    """The Lasso with a loss that a few outliers do not move much."""
    X, y, lam = problem.X, problem.y, problem.lam
    m = pyo.ConcreteModel("huber_lasso")
    m.P = pyo.RangeSet(0, problem.p - 1, doc="predictors")
    m.beta = pyo.Var(m.P, doc="coefficients")
    b = vec(m.beta)

    m.penalty = pyo.Expression(expr=norm1(b))
    m.cost = pyo.Objective(expr=huber(y - X @ b, delta).sum() + lam * m.penalty)
    return m
