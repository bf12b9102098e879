"""The Lasso for a generalised linear model: minimise Σ wᵢ·loss(yᵢ, xᵢᵀβ + b) + λ‖β‖₁.

`Problem.outcomes` has the loss, the weights w, and whether there is an intercept b. The best b follows from β.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dantzig_lab.core.certificates.certificate import ROUNDING, Certificate, max_norm, relative, sum_norm
from dantzig_lab.core.linalg.blas import Array, scalar
from dantzig_lab.core.losses import Likelihood, LogisticLoss, PoissonLoss
from dantzig_lab.core.outcomes import PARAMS, Outcomes
from dantzig_lab.core.problem import FLOOR, Problem

from .kind import Kind, Step


def with_outcomes(problem: Problem, loss: Likelihood, params: Mapping[str, Any]) -> Problem:
    """Its λmax is the largest entry of the loss's gradient at the fit with no predictors."""
    outcomes = Outcomes.in_problem(problem, loss, **{name: params[name] for name in PARAMS if name in params})
    slopes, _ = outcomes.derivatives(np.full(problem.n, outcomes.null_intercept))
    null = problem.with_response(-slopes)
    return problem.but(outcomes=outcomes, Xty=null.Xty, lam_max=null.lam_max, lam_floor=null.lam_floor)


def certify_likelihood(problem: Problem, beta: Array, _: Array, lam: Any) -> Certificate:
    """Against max −Σ wᵢ·loss*(sᵢ) s.t. ‖Xᵀr‖∞ ≤ λ, where rᵢ = −wᵢsᵢ. With an intercept, r must also sum to zero."""
    outcomes = problem.outcomes
    assert outcomes is not None
    loss = outcomes.loss
    eta = problem.design.times(beta)
    eta += outcomes.best_intercept(eta)
    slopes = loss.derivatives(outcomes.y, eta)[0]
    r = -outcomes.weights * slopes
    correlation = max_norm(problem.design.correlate(r))
    shrink = 1.0 if correlation <= lam + ROUNDING * problem.lam_floor else lam / correlation

    losses = loss.value(outcomes.y, eta)
    objective = scalar(outcomes.weights, losses) + lam * sum_norm(beta)
    bound = scalar(outcomes.weights, loss.least(outcomes.y, shrink * slopes))
    gap = relative(objective - bound, objective, FLOOR * scalar(outcomes.weights, abs(losses)))
    excess = relative(np.maximum(correlation - lam, 0), lam, problem.lam_floor)
    imbalance = relative(r.sum(), sum_norm(r), FLOOR * scalar(outcomes.weights, outcomes.y))
    return Certificate(objective, bound, gap, np.maximum(excess, imbalance * outcomes.has_intercept), r)


def _why_not(problem: Problem) -> str:
    """Only a model's matrices can show whether the infimum is attained."""
    if problem.outcomes is not None and not np.isfinite(problem.outcomes.null_intercept):
        return "no finite intercept fits its y"
    return "" if problem.lam > ROUNDING * problem.lam_floor else "it has no penalty"


def _kind(name: str, loss: Likelihood) -> Kind:
    return Kind(
        name,
        "λ",
        certify_likelihood,
        is_trivial=lambda problem: problem.is_above_lam_max,
        preferred=(Step("newton", True),),
        bounds_correlation=True,
        always_solvable=False,
        likelihood=loss,
        why_not=_why_not,
    )


LOGISTIC = _kind("logistic Lasso", LogisticLoss())
POISSON = _kind("Poisson Lasso", PoissonLoss())
