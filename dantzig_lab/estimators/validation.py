"""Cross-validation down a grid of λ. The folds keep in step, so that all of them can stop together."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.parallel import Parallel, delayed

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.design import as_design
from dantzig_lab.core.solution import Status

from .fitter import Fit, Fitter, Recipe

# The error is clearly past its minimum once λ is this many times below the best, and the error is higher by this
# share, and by this many standard errors of the folds' own differences.
PAST, RISE, STANDARD_ERRORS = 1.5, 0.01, 2.0
ROUNDS = 5  # in which parallel folds go down the grid

Fold = tuple[Array, Array]
Step = tuple[float, float, Status]
"""At one λ in one fold: the mean squared error, the score, and how the solve ended."""


class _Fitted(RegressorMixin, BaseEstimator):
    """A fold's fit, as a scorer expects it."""

    def take(self, fit: Fit) -> "_Fitted":
        self.coef_, self.intercept_ = fit.coefficients, fit.intercept
        return self

    def predict(self, X: Any) -> Array:
        return as_design(X).times(self.coef_) + self.intercept_


def _growth(recipe: Recipe) -> float:
    """The power of n with which the parameter grows. Xᵀr does so in proportion, or as √n if columns have norm one."""
    scaled = 0.5 if recipe.standardize else 0.0
    return {"σ": 0.5, "t": scaled}.get(recipe.form.parameter_name or "", 1 - scaled)


def _steps(recipe: Recipe, fold: Fold, lams: Array, scorer: Any) -> Iterator[Step]:
    train, test = (np.arange(len(recipe.y))[each] for each in fold)
    fitter = Fitter(replace(recipe, solver="auto", options=None) if recipe.form.is_unchanged else recipe, train)
    y, weights = recipe.y[test], recipe.weights[test]
    weighting = {} if (recipe.weights == 1).all() else {"sample_weight": weights}
    for fit in fitter.down(lams * fitter.share ** _growth(recipe)):
        if fit.solution.status != Status.OPTIMAL:
            yield np.nan, np.nan, fit.solution.status
            continue
        used = np.flatnonzero(fit.coefficients)
        columns = recipe.X[np.ix_(test, used)]
        predicted = (
            np.einsum("ij,j", columns, fit.coefficients[used])
            if isinstance(columns, np.ndarray)
            else columns @ fit.coefficients[used]
        )
        error = float(np.average((y - predicted - fit.intercept) ** 2, weights=weights))
        yield error, scorer(_Fitted().take(fit), recipe.X[test], y, **weighting) if scorer else -error, Status.OPTIMAL


def _all_steps(*arguments: Any) -> list[Step]:
    return list(_steps(*arguments))


def _in_step(
    recipe: Recipe, folds: list[Fold], lams: Array, scorer: Any, n_jobs: int | None, rounds: int
) -> Iterator[Any]:
    """For each λ, every fold's step."""
    if n_jobs in (None, 1):
        yield from zip(*(_steps(recipe, fold, lams, scorer) for fold in folds), strict=True)
        return
    with Parallel(n_jobs) as parallel:
        for part in np.array_split(lams, min(rounds, len(lams))):
            yield from zip(*parallel(delayed(_all_steps)(recipe, fold, part, scorer) for fold in folds), strict=True)


@dataclass
class Curve:
    """A row for each λ that was reached, and a column for each fold."""

    lams: Array
    errors: list[tuple[float, ...]] = field(default_factory=list)
    scores: list[tuple[float, ...]] = field(default_factory=list)
    failures: dict[float, Status] = field(default_factory=dict)

    @property
    def mean(self) -> Array:
        return np.nan_to_num(np.mean(self.scores, axis=1), nan=-np.inf, neginf=-np.inf)

    def best(self, rule: str = "min") -> int:
        mean, best = self.mean, int(self.mean.argmax())
        if rule == "1se" and np.isfinite(mean[best]):
            return int(np.argmax(mean >= mean[best] - _standard_error(np.array(self.scores[best]))))
        return best

    @property
    def is_past_minimum(self) -> bool:
        best, last = self.best(), len(self.scores) - 1
        loss = np.subtract(self.scores[best], self.scores[last])
        least = max(RISE * abs(self.mean[best]), STANDARD_ERRORS * _standard_error(loss))
        return bool(last >= best + 3 and self.lams[last] * PAST <= self.lams[best] and loss.mean() > least)


def _standard_error(values: Array) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else 0.0


def cross_validate(
    recipe: Recipe,
    folds: list[Fold],
    lams: Array,
    scorer: Any,
    n_jobs: int | None,
    may_stop: bool,
    report: Callable[[int, int], None] | None = None,
) -> Curve:
    curve = Curve(lams)
    for lam, steps in zip(lams, _in_step(recipe, folds, lams, scorer, n_jobs, ROUNDS if may_stop else 1), strict=False):
        errors, scores, statuses = zip(*steps, strict=True)
        curve.errors.append(errors)
        curve.scores.append(scores)
        curve.failures |= {float(lam): status for status in statuses if status != Status.OPTIMAL}
        if report:
            report(len(curve.scores), len(lams))
        if may_stop and curve.is_past_minimum:
            break
    return curve
