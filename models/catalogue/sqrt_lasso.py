"""The square-root Lasso.

    minimise ‖y − Xβ‖₂ + λ‖β‖₁

Belloni, Chernozhukov and Wang (2011), Square-root Lasso: pivotal recovery of sparse signals via conic programming.
"""

import pyomo.environ as pyo

from dantzig_lab.algebra import Model, formulation, norm1, norm2, vec
from dantzig_lab.algebra.formulations.weighting import weighted_l1
from dantzig_lab.core.losses import RootSquaredLoss
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.regression import penalised


@formulation(regression=penalised(RootSquaredLoss), weighted=weighted_l1)
def sqrt_lasso(problem: Problem) -> Model:
    """The square-root Lasso, whose best λ does not depend on the noise level."""
    X, y, lam = problem.X, problem.y, problem.lam
    m = pyo.ConcreteModel("sqrt_lasso")
    m.P = pyo.RangeSet(0, problem.p - 1, doc="predictors")
    m.beta = pyo.Var(m.P, doc="coefficients")
    b = vec(m.beta)

    m.penalty = pyo.Expression(expr=norm1(b))
    m.cost = pyo.Objective(expr=norm2(y - X @ b) + lam * m.penalty)
    return m
