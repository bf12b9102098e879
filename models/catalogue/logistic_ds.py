"""The logistic Dantzig selector, for a y of 0 and 1. It is not convex, and starts from the logistic Lasso.

    minimise ‖β‖₁   subject to   ‖Xᵀ(y − sigmoid(Xβ))‖∞ ≤ λ

James and Radchenko (2009), A generalized Dantzig selector with shrinkage tuning.
"""

from typing import Any

import pyomo.environ as pyo

from dantzig_lab.algebra import Model, formulation, norm1, norm_inf, sigmoid, vec
from dantzig_lab.core.kinds import LOGISTIC
from dantzig_lab.core.losses import LogisticLoss
from dantzig_lab.core.outcomes import Outcomes, as_factors
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.regression import penalised


@formulation(start=LOGISTIC, regression=penalised(LogisticLoss))
def logistic_ds(
    problem: Problem, sample_weight: Any = 1.0, fit_intercept: bool = False, penalty_factor: Any = None
) -> Model:
    """The Dantzig selector for a yes-or-no outcome. Its best status is stationary."""
    rows = Outcomes.in_problem(problem, LogisticLoss(), sample_weight=sample_weight)
    X, y, lam = problem.X, vec(rows.y), problem.lam
    m = pyo.ConcreteModel("logistic_ds")
    m.P = pyo.RangeSet(0, problem.p - 1, doc="predictors")
    m.beta = pyo.Var(m.P, doc="coefficients")
    b = vec(m.beta)
    eta = X @ b
    if fit_intercept:
        m.intercept = pyo.Var()
        eta = eta + m.intercept

    factors = None if penalty_factor is None else as_factors(penalty_factor, problem.p)
    m.penalty = pyo.Expression(expr=norm1(b if factors is None else factors * b))
    m.size = pyo.Objective(expr=m.penalty)
    r = rows.weighted(y - sigmoid(eta))
    m.fit = pyo.Constraint(expr=norm_inf(X.T @ r) <= lam if factors is None else abs(X.T @ r) <= lam * vec(factors))
    if fit_intercept:
        m.balance = pyo.Constraint(expr=r.sum() == 0)
    return m
