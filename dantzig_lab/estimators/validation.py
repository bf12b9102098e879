"""Cross-validation down a grid of λ. The folds keep in step, so that all of them can stop together."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.parallel import Parallel, delayed

from dantzig_lab.core import losses
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array, product
from dantzig_lab.core.linalg.design import as_design
from dantzig_lab.core.solution import SOLVED, Status

from .fitter import Fitter, Recipe, Stretch
from .loss import Loss

# The error is clearly past its minimum once λ is PAST times below the best, and the median fold's error is higher by
# the share RISE. The curve is rougher with fewer rows, so the share is at least ROUGHNESS over their number.
PAST = 1.25
FEWEST_PAST = 3  # values of λ
RISE = 0.01
ROUGHNESS = 20.0
RISE_FROM_START = 0.4  # an error that has not clearly fallen may yet fall a long way
MOST_FOLDS = 0.75  # the share of them in which it must be higher
# With fewer predictors than this many times the rows, a small λ can find a signal that needs large coefficients, after
# the error has risen. With more, it fits the noise first.
WIDE = 2
SMALLER = 1 - 1e-6  # two sizes of β that are closer than this differ by the solver's error
ROUNDS = 5  # in which parallel folds go down the grid

Fold = tuple[Array, Array]
Step = tuple[float, float, float, Status]
"""At one λ in one fold: the mean squared error, the score, the sum of |β|, and how the solve ended."""


class GroupsForSplitter:
    """For an estimator with a `cv`. A splitter that needs `groups` gets them unasked, as with LassoCV."""

    cv: Any

    def get_metadata_routing(self) -> Any:
        request = super().get_metadata_routing()  # type: ignore[misc]
        if request.fit.requests.get("groups") is None and get_routing_for_object(self.cv).consumes("split", ["groups"]):
            request = copy.deepcopy(request)
            request.fit.add_request(param="groups", alias=True)
        return request


def means_of(loss: losses.Loss | None, fitted: Array) -> Array:
    """What a model predicts for y, from its Xβ + b."""
    return loss.mean(fitted) if isinstance(loss, losses.Likelihood) else fitted


class _Linear(BaseEstimator):
    """A fold's fit, as a scorer expects it."""

    def take(self, coefficients: Array, intercept: Any, loss: losses.Loss | None, offset: Array | float) -> Self:
        self.coef_ = coefficients
        self.intercept_ = intercept
        self.loss_ = loss
        self.offset_ = offset
        return self

    def _fitted(self, X: Any) -> Array:
        return as_design(X).times(self.coef_.T) + self.intercept_ + self.offset_

    def predict(self, X: Any) -> Array:
        return means_of(self.loss_, self._fitted(X))


class _Fitted(RegressorMixin, _Linear):
    """For a scorer of predictions."""


class _Ranking(ClassifierMixin, _Linear):
    """For a scorer such as roc_auc, which asks how well the predictions put two classes in order."""

    def __init__(self, classes: tuple[Any, ...]) -> None:
        self.classes = classes
        self.classes_ = np.array(classes)

    def decision_function(self, X: Any) -> Array:
        return self._fitted(X)


class _Classifying(_Ranking):
    """For any scorer of a classifier."""

    def predict(self, X: Any) -> Array:
        return self.classes_[(self._fitted(X) > 0).astype(int)]

    def predict_proba(self, X: Any) -> Array:
        return special.expit(np.multiply.outer(self._fitted(X), [-1, 1]))


class Scoring(NamedTuple):
    """A scikit-learn scorer, or the maker of the model's own loss for some rows. With neither, the squared error."""

    scorer: Callable[..., float] | None = None
    loss_for: Callable[[Array], Loss] | None = None
    classes: tuple[Any, ...] = ()
    """y's two values, for a scorer that ranks."""
    are_labels: bool = False
    """Whether they are a classifier's labels, of which the second stands for a positive y."""

    @classmethod
    def by(cls, scorer: Callable[..., float], name: object, y: Array) -> "Scoring":
        wanted = np.atleast_1d(getattr(scorer, "_response_method", "predict"))
        if "predict" in wanted:
            return cls(scorer)
        if "decision_function" not in wanted:
            raise InputError(f"the scorer {name} needs probabilities, which a regression does not give")
        if y.ndim > 1 or len(classes := np.unique(y)) != 2:
            raise InputError(f"the scorer {name} needs a y with just two values")
        return cls(scorer, classes=tuple(classes.tolist()))


def _predicted(recipe: Recipe, rows: Array, stretch: Stretch) -> Array:
    """Xβ + b on these rows, for each λ. The rows come before any responses."""
    flat = np.nan_to_num(stretch.coefficients.reshape(-1, recipe.X.shape[1]))
    used = np.flatnonzero(flat.any(axis=0))
    columns = recipe.X[np.ix_(rows, used)]
    fitted = product(columns, flat[:, used].T) if isinstance(columns, np.ndarray) else columns @ flat[:, used].T
    return np.moveaxis(fitted.reshape(len(rows), *stretch.intercepts.shape) + stretch.intercepts, 0, 1)


def _steps(recipe: Recipe, fold: Fold, lams: Array, scoring: Scoring) -> Iterator[Step]:
    train, test = (np.arange(len(recipe.y))[each] for each in fold)
    fitter = Fitter(recipe.for_folds, train, recipe.weights.sum() / recipe.weights[train].sum())
    y = recipe.y[test]
    weights = recipe.weights[test]
    weighting = {} if (recipe.weights == 1).all() else {"sample_weight": weights}
    loss = scoring.loss_for(test) if scoring.loss_for else None
    fitted = (_Classifying if scoring.are_labels else _Ranking)(scoring.classes) if scoring.classes else _Fitted()
    truth = np.array(scoring.classes)[(y > 0).astype(int)] if scoring.are_labels else y
    offset = 0.0 if recipe.exposure is None else np.log(recipe.exposure[test])
    model_loss = recipe.loss
    for stretch in fitter.stretches(lams):
        predicted = _predicted(recipe, test, stretch) + offset
        squares = np.average((y - means_of(model_loss, predicted)) ** 2, 1, weights)
        errors = squares.reshape(len(squares), -1).mean(axis=1).tolist()
        sizes = abs(stretch.betas).reshape(len(squares), -1).sum(axis=1).tolist()
        for k, status in enumerate(stretch.statuses):
            if status not in SOLVED:
                yield np.nan, np.nan, np.nan, status
                continue
            if scoring.scorer:
                fitted.take(stretch.coefficients[k], stretch.intercepts[k], model_loss, offset)
                score = scoring.scorer(fitted, recipe.X[test], truth, **weighting)
            else:
                score = -loss(y, predicted[k]) if loss else -errors[k]
            yield errors[k], score, sizes[k], Status.OPTIMAL


def _all_steps(recipe: Recipe, fold: Fold, lams: Array, scoring: Scoring) -> list[Step]:
    return list(_steps(recipe, fold, lams, scoring))


def _in_step(
    recipe: Recipe, folds: list[Fold], lams: Array, scoring: Scoring, n_jobs: int | None, rounds: int
) -> Iterator[tuple[Step, ...]]:
    """For each λ, every fold's step."""
    if n_jobs in (None, 1):
        yield from zip(*(_steps(recipe, fold, lams, scoring) for fold in folds), strict=True)
        return
    with Parallel(n_jobs) as parallel:
        for part in np.array_split(lams, min(rounds, len(lams))):
            yield from zip(*parallel(delayed(_all_steps)(recipe, fold, part, scoring) for fold in folds), strict=True)


@dataclass
class Curve:
    """A row for each λ that was reached, and a column for each fold."""

    lams: Array
    errors: list[tuple[float, ...]] = field(default_factory=list)
    scores: list[tuple[float, ...]] = field(default_factory=list)
    failures: dict[float, Status] = field(default_factory=dict)
    sizes: list[float] = field(default_factory=list)
    """The sum of |β|, over all the folds."""

    @property
    def mean(self) -> Array:
        return np.nan_to_num(np.mean(self.scores, axis=1), nan=-np.inf, neginf=-np.inf)

    def best(self, rule: str = "min", sparser: str | None = "larger") -> int:
        """`sparser` is the λ that selects fewer predictors. For None, the folds' own coefficients say which."""
        mean = self.mean
        best = int(self.mean.argmax())
        if rule != "1se" or not np.isfinite(mean[best]):
            return best
        close = np.flatnonzero(mean >= mean[best] - _standard_error(np.array(self.scores[best])))
        if sparser is None:
            sparser = "smaller" if self.sizes[close[-1]] < SMALLER * self.sizes[close[0]] else "larger"
        return int(close[0 if sparser == "larger" else -1])

    def _has_risen(self, losses: Array, n_rows: int) -> bool:
        """From the best λ to the last. Each fold counts alike, so one with a wild row does not decide."""
        best = self.best()
        clear = max(RISE, ROUGHNESS / n_rows)
        with np.errstate(all="ignore"):
            changes = (losses - losses[best]) / abs(losses[best])
            mean = losses.mean(axis=1)
            has_fallen = np.median(changes[0]) > clear or not mean[0] - mean[best] <= clear * abs(mean[best])
        needed = clear if has_fallen else max(clear, RISE_FROM_START)
        is_highest_yet = mean[-1] >= np.nanmax(mean[best:], initial=-np.inf)
        return bool(is_highest_yet and np.median(changes[-1]) > needed and np.mean(changes[-1] > 0) >= MOST_FOLDS)

    def is_past_minimum(self, n_rows: int, has_scorer: bool) -> bool:
        """A scorer's zero may be anywhere, so a share of its score says little. The squared error must then agree."""
        best = self.best()
        last = len(self.scores) - 1
        if last < best + FEWEST_PAST or self.lams[last] * PAST > self.lams[best]:
            return False
        measures = [-np.array(self.scores), *([np.array(self.errors)] if has_scorer else [])]
        return all(self._has_risen(losses, n_rows) for losses in measures)

    @property
    def is_still_improving(self) -> bool:
        """Whether the best λ is the grid's last, and its neighbours suggest that a smaller one would be better."""
        last = len(self.lams) - 1
        earlier = max(last - max(len(self.lams) // 10, 1), 0)
        return self.best() == last > 0 and bool(self.mean[last] - self.mean[earlier] > RISE * abs(self.mean[last]))


def _standard_error(values: Array) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else 0.0


def cross_validate(
    recipe: Recipe,
    folds: list[Fold],
    lams: Array,
    scorer: Scoring | Callable[..., float] | None,
    n_jobs: int | None,
    may_stop: bool,
    report: Callable[[int, int], None] | None = None,
) -> Curve:
    scoring = scorer if isinstance(scorer, Scoring) else Scoring(scorer)
    may_stop = may_stop and recipe.X.shape[1] >= WIDE * max(len(np.arange(len(recipe.y))[train]) for train, _ in folds)
    curve = Curve(lams)
    for lam, steps in zip(
        lams, _in_step(recipe, folds, lams, scoring, n_jobs, ROUNDS if may_stop else 1), strict=False
    ):
        errors, scores, sizes, statuses = zip(*steps, strict=True)
        curve.errors.append(errors)
        curve.scores.append(scores)
        curve.sizes.append(sum(sizes))
        curve.failures |= {float(lam): status for status in statuses if status != Status.OPTIMAL}
        if report:
            report(len(curve.scores), len(lams))
        if may_stop and curve.is_past_minimum(len(recipe.y), scoring.scorer is not None):
            break
    return curve
