"""The logistic Lasso, for a y of 0 and 1.

    minimise Σ log(1 + exp(xᵢᵀβ)) − yᵢxᵢᵀβ + λ‖β‖₁

Each row's loss is written as one term, which keeps its digits where the fit is very good.
Park and Hastie (2007), L1-regularization path algorithm for generalized linear models.
"""

from typing import Any

import pyomo.environ as pyo

from dantzig_lab.algebra import Model, formulation, logistic, norm1, vec
from dantzig_lab.core.kinds import LOGISTIC
from dantzig_lab.core.losses import LogisticLoss
from dantzig_lab.core.outcomes import Outcomes, as_factors
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.regression import penalised


@formulation(solves=LOGISTIC, regression=penalised(LogisticLoss))
def logistic_lasso(
    problem: Problem, sample_weight: Any = 1.0, fit_intercept: bool = False, penalty_factor: Any = None
) -> Model:
    """A sparse fit to the log-odds of a yes-or-no outcome."""
    rows = Outcomes.in_problem(problem, LogisticLoss(), sample_weight=sample_weight)
    X, y, lam = problem.X, vec(rows.y), problem.lam
    m = pyo.ConcreteModel("logistic_lasso")
    m.P = pyo.RangeSet(0, problem.p - 1, doc="predictors")
    m.beta = pyo.Var(m.P, doc="coefficients")
    b = vec(m.beta)
    eta = X @ b
    if fit_intercept:
        m.intercept = pyo.Var()
        eta = eta + m.intercept

    m.penalty = pyo.Expression(expr=norm1(b if penalty_factor is None else as_factors(penalty_factor, problem.p) * b))
    m.cost = pyo.Objective(expr=rows.weighted(logistic((1 - 2 * y) * eta)).sum() + lam * m.penalty)
    return m
