"""The elastic net, with scikit-learn's l1_ratio ρ and its alpha = λ/n.

    minimise ½‖y − Xβ‖² + λ(ρ‖β‖₁ + ½(1 − ρ)‖β‖²)

Zou and Hastie (2005), Regularization and variable selection via the elastic net.
"""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from dantzig_lab.algebra import Model, formulation, norm1, sum_squares, vec
from dantzig_lab.core.errors import UnsupportedError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem, require_share
from dantzig_lab.core.regression import penalised, universal_threshold


def _threshold(problem: Problem, params: Mapping[str, Any]) -> float:
    """Only λρ keeps a coefficient at zero."""
    if not params["l1_ratio"]:
        raise UnsupportedError("at l1_ratio = 0 no λ keeps noise out, so sigma does not apply; give lam")
    return universal_threshold(problem, params) / params["l1_ratio"]


def _weighted(m: Model, penalty_factor: Array, l1_ratio: float = 0.5) -> None:
    """As in glmnet, a coefficient's factor multiplies both of its terms."""
    b = vec(m.beta)
    m.penalty.expr = l1_ratio * norm1(penalty_factor * b) + (1 - l1_ratio) / 2 * sum_squares(penalty_factor**0.5 * b)


@formulation(regression=penalised(penalty="mixed", threshold=_threshold), weighted=_weighted)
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
