"""The elastic net, with scikit-learn's l1_ratio ρ and its alpha = λ/n.

    minimise ½‖y − Xβ‖² + λ(ρ‖β‖₁ + ½(1 − ρ)‖β‖²)

Zou and Hastie (2005), Regularization and variable selection via the elastic net.
"""

import pyomo.environ as pyo

from dantzig_lab.algebra import Model, formulation, norm1, sum_squares, vec
from dantzig_lab.core.problem import Problem, require_share


@formulation
def elastic_net(problem: Problem, l1_ratio: float = 0.5) -> Model:
    """The Lasso with a ridge, which keeps correlated predictors together."""
    X, y, lam = problem.X, problem.y, problem.lam
    m = pyo.ConcreteModel("elastic_net")
    m.P = pyo.RangeSet(0, problem.p - 1, doc="predictors")
    m.beta = pyo.Var(m.P, doc="coefficients")
    b = vec(m.beta)

    require_share(l1_ratio, "l1_ratio")
    m.penalty = pyo.Expression(expr=l1_ratio * norm1(b) + (1 - l1_ratio) / 2 * sum_squares(b))
    m.cost = pyo.Objective(expr=sum_squares(y - X @ b) / 2 + lam * m.penalty)
    return m
