"""The Poisson Lasso, for counts.

    minimise Σ exp(xᵢᵀβ) − yᵢxᵢᵀβ + λ‖β‖₁

An exposure, such as the time for which a row was observed, multiplies that row's mean exp(xᵢᵀβ).
Park and Hastie (2007), L1-regularization path algorithm for generalized linear models.
"""

from typing import Any

import pyomo.environ as pyo

from dantzig_lab.algebra import Model, exp, formulation, norm1, vec
from dantzig_lab.core.kinds import POISSON
from dantzig_lab.core.losses import PoissonLoss
from dantzig_lab.core.outcomes import Outcomes, as_factors
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.regression import penalised


@formulation(solves=POISSON, regression=penalised(PoissonLoss))
def poisson_lasso(
    problem: Problem,
    sample_weight: Any = 1.0,
    exposure: Any = 1.0,
    fit_intercept: bool = False,
    penalty_factor: Any = None,
) -> Model:
    """A sparse fit to the logarithm of the mean of a count."""
    rows = Outcomes.in_problem(problem, PoissonLoss(), sample_weight=sample_weight, exposure=exposure)
    X, y, lam = problem.X, vec(rows.y), problem.lam
    m = pyo.ConcreteModel("poisson_lasso")
    m.P = pyo.RangeSet(0, problem.p - 1, doc="predictors")
    m.beta = pyo.Var(m.P, doc="coefficients")
    b = vec(m.beta)
    eta = X @ b
    if fit_intercept:
        m.intercept = pyo.Var()
        eta = eta + m.intercept

    m.penalty = pyo.Expression(expr=norm1(b if penalty_factor is None else as_factors(penalty_factor, problem.p) * b))
    m.cost = pyo.Objective(expr=rows.weighted(exp(eta) - y * eta).sum() + lam * m.penalty)
    return m
