"""The Lasso for a generalised linear model: minimise Σ wᵢ·loss(yᵢ, xᵢᵀβ + b) + λ‖β‖₁.

`Problem.outcomes` has the loss, the weights w, and whether there is an intercept b. The best b follows from β.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dantzig_lab.core.certificates.certificate import ROUNDING, Certificate, max_norm, relative, sum_norm
from dantzig_lab.core.linalg.blas import Array, scalar
from dantzig_lab.core.losses import Likelihood, LogisticLoss, PoissonLoss
from dantzig_lab.core.outcomes import PARAMS, Outcomes, as_factors
from dantzig_lab.core.problem import FLOOR, Problem

from .kind import Kind, Step


def with_outcomes(problem: Problem, loss: Likelihood, params: Mapping[str, Any]) -> Problem:
    """Its λmax is the largest entry of the loss's gradient, over its factor, when every penalised βⱼ is zero."""
    outcomes = Outcomes.in_problem(problem, loss, **{name: params[name] for name in PARAMS if name in params})
    if params.get("penalty_factor") is not None:
        outcomes = outcomes._replace(factors=as_factors(params["penalty_factor"], problem.p))
    eta = outcomes.null_fit(problem.design.columns(_unpenalised(outcomes)))
    if is_separated := bool(np.isnan(eta).any()):
        eta = np.full(problem.n, outcomes.null_intercept)
    null = problem.with_response(-outcomes.derivatives(eta)[0])
    lam_max = float(_largest_correlation(null.Xty, outcomes))
    outcomes = outcomes._replace(is_separated=is_separated)
    return problem.but(outcomes=outcomes, Xty=null.Xty, lam_max=lam_max, lam_floor=_floor(null, outcomes, lam_max))


def _unpenalised(outcomes: Outcomes) -> Array:
    return np.flatnonzero(np.equal(outcomes.factors, 0))


def _largest_correlation(correlations: Array, outcomes: Outcomes) -> Any:
    """Among the penalised columns, each over its factor."""
    return max_norm(correlations / np.where(np.greater(outcomes.factors, 0), outcomes.factors, np.inf))


def _floor(null: Problem, outcomes: Outcomes, lam_max: float) -> float:
    """λ's floor, as it would be if each column were divided by its factor."""
    return max(FLOOR * lam_max, null.lam_floor / (np.max(outcomes.factors) or 1.0))


def certify_likelihood(problem: Problem, beta: Array, _: Array, lam: Any) -> Certificate:
    """Against max −Σ wᵢ·loss*(sᵢ) s.t. ‖Xᵀr‖∞ ≤ λ, where rᵢ = −wᵢsᵢ. With an intercept, r must also sum to zero.

    With factors, each column has λ times its own, so r must be orthogonal to a column that is not penalised.
    """
    outcomes = problem.outcomes
    assert outcomes is not None
    loss = outcomes.loss
    eta = problem.design.times(beta)
    eta += outcomes.best_intercept(eta)
    slopes = loss.derivatives(outcomes.y, eta)[0]
    r = -outcomes.weights * slopes
    correlations = problem.design.correlate(r)
    correlation = _largest_correlation(correlations, outcomes)
    shrink = 1.0 if correlation <= lam + ROUNDING * problem.lam_floor else lam / correlation

    losses = loss.value(outcomes.y, eta)
    objective = scalar(outcomes.weights, losses) + lam * sum_norm(outcomes.factors * beta)
    bound = scalar(outcomes.weights, loss.least(outcomes.y, shrink * slopes))
    gap = relative(objective - bound, objective, FLOOR * scalar(outcomes.weights, abs(losses)))
    excess = relative(np.maximum(correlation - lam, 0), lam, problem.lam_floor)
    imbalance = relative(r.sum(), sum_norm(r), FLOOR * scalar(outcomes.weights, outcomes.y))
    violation = np.maximum(excess, imbalance * outcomes.has_intercept)
    if (free := _unpenalised(outcomes)).size:
        length = max(np.linalg.norm(r), FLOOR * np.linalg.norm(outcomes.weights * outcomes.y))
        violation = np.maximum(violation, relative(correlations[free], problem.design.norms[free] * length).max())
    return Certificate(objective, bound, gap, violation, r)


def _why_not(problem: Problem) -> str:
    """Only a model's matrices can show whether the infimum is attained."""
    if problem.outcomes is not None and not np.isfinite(problem.outcomes.null_intercept):
        return "no finite intercept fits its y"
    if problem.outcomes is not None and problem.outcomes.is_separated:
        return "its unpenalised columns alone have no best fit"
    return "" if problem.lam > ROUNDING * problem.lam_floor else "it has no penalty"


def _kind(name: str, loss: Likelihood) -> Kind:
    return Kind(
        name,
        "λ",
        certify_likelihood,
        is_trivial=lambda problem: problem.is_above_lam_max and bool(np.all(problem.outcomes.factors)),
        preferred=(Step("newton", True),),
        bounds_correlation=True,
        always_solvable=False,
        likelihood=loss,
        why_not=_why_not,
    )


LOGISTIC = _kind("logistic Lasso", LogisticLoss())
POISSON = _kind("Poisson Lasso", PoissonLoss())
