"""What the regressors and the classifiers share: fitting any model at a given λ, or at a cross-validated one."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.api.lam_range import Range
from dantzig_lab.api.paths import has_exact_path
from dantzig_lab.api.responses import is_joint
from dantzig_lab.api.series import Options
from dantzig_lab.api.specs import ModelLike, as_formulation
from dantzig_lab.core.errors import InputError, unknown, warn
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.losses import Likelihood, Loss
from dantzig_lab.core.problem import Problem, as_parameter
from dantzig_lab.core.solution import SOLVED, Status
from dantzig_lab.pipeline.capabilities import choose_solver

from .declarations import check_penalty, lam_for_noise
from .factors import as_factors, with_factors
from .fitter import Fitter, Recipe
from .loss import own_loss
from .repetition import with_repetition
from .row_params import in_order_of
from .validation import Curve, Fold, GroupsForSplitter, Scoring, cross_validate

DEFAULT_RATIO = 0.05
RULES = ("min", "1se")
# A model with an exact path is cheap at each further λ. Any other is solved afresh, so its grid is coarser.
FINE_GRID = 100
COARSE_GRID = 25
FLAGS = ("fit_intercept", "standardize", "refit", "early_stopping")
SHARED_BY_TARGETS = ("n_features_in_", "feature_names_in_", "estimators_")


class Estimator(BaseEstimator):
    penalty = "l1"  # which tells SelectFromModel to keep every nonzero coefficient
    _model = "ds2"
    _names: Any = None
    """The predictors' names, for an X that cannot carry them."""
    _loss: Loss | None = None
    fit_intercept: bool
    standardize: bool
    refit: bool
    refit_threshold: float = 0.0
    penalty_factor: Any = None
    solver: str
    options: Options

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _formulation(self) -> Formulation:
        return as_formulation(self._model)

    def _splits(self, X: Any, y: Array, groups: Any) -> list[Fold]:
        return []

    def _fit_one(self, recipe: Recipe, folds: list[Fold]) -> None:
        raise NotImplementedError

    def _numbers(self, form: Formulation, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Any]:
        """X and y, checked."""
        return validate_data(self, X, y, accept_sparse="csr", dtype=np.float64, y_numeric=True, multi_output=True)

    def _check_arguments(self) -> None:
        """Those that can be checked without data."""
        for name in FLAGS:
            if not isinstance(getattr(self, name, True), bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}")
        if as_parameter(self.refit_threshold, "refit_threshold") and not self.refit:
            raise InputError("refit_threshold chooses the columns of a refit, so it needs refit=True")
        choose_solver(self.solver).settings(self.options)

    def _fit(self, X: Any, y: Any, sample_weight: Any, groups: Any = None, exposure: Any = None) -> Self:
        self._check_arguments()
        form = self._formulation()
        for name in [name for name in vars(self) if name.endswith("_") and not name.startswith("_")]:
            delattr(self, name)
        if hasattr(X, "iloc"):
            _warn_of_other_order(X.index, y=y, sample_weight=sample_weight, exposure=exposure)
            form = replace(form, params=in_order_of(form.params, X.index))
        X, y = self._numbers(form, X, y, sample_weight)
        weights = _check_sample_weight(sample_weight, X, dtype=np.float64, ensure_non_negative=True)
        names = getattr(self, "feature_names_in_", self._names)
        settings = self.fit_intercept, self.standardize, self.refit, self.solver, self.options
        Y = np.asarray(y.toarray() if hasattr(y, "toarray") else y, dtype=float).reshape(X.shape[0], -1)
        folds = self._splits(X, y, groups)

        is_one_model = Y.shape[1] > 1 and form.takes_data and is_joint(form, Problem(X, Y, 1.0, names=names))
        targets = [Y] if is_one_model else list(Y.T)
        fits = [self] if len(targets) == 1 else [copy.copy(self) for _ in targets]
        for fit, target in zip(fits, targets, strict=True):
            recipe = Recipe(form, X, target, weights, names, *settings, exposure=exposure)
            recipe = self._checked(recipe)
            self._loss = fit._loss = recipe.loss
            fit._fit_one(recipe, folds)
        if len(fits) > 1:
            self._gather(fits)
        return self

    def _checked(self, recipe: Recipe) -> Recipe:
        recipe = replace(recipe, refit_threshold=self.refit_threshold)
        if self.penalty_factor is None:
            return recipe.checked()
        return with_factors(recipe, as_factors(self.penalty_factor, recipe.names, recipe.X.shape[1]))

    def _gather(self, fits: list[Self]) -> None:
        """Each target has a fit of its own. Numbers become arrays, and other attributes lists."""
        self.estimators_ = fits
        for name in (name for name in vars(fits[0]) if name.endswith("_") and name not in SHARED_BY_TARGETS):
            values = [getattr(fit, name) for fit in fits]
            setattr(self, name, np.array(values) if name == "coef_" or isinstance(values[0], int | float) else values)

    def _fit_at(self, lam: float, top: float, fitter: Fitter) -> None:
        solution, self.coef_, self.intercept_ = fitter.at(lam)
        self.lam_ = lam
        self.lam_max_ = top
        self.solution_ = solution
        self.status_ = solution.status
        self.gap_ = solution.gap
        self.violation_ = solution.violation
        self.n_iter_ = solution.iterations
        self.support_ = fitter.selected(solution.beta)
        if solution.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            at = f" at λ = {lam:.6g}" if fitter.recipe.form.parameter_name else ""
            raise InputError(f"{solution.model} is {solution.status}{at}: {solution.message}")
        if solution.status not in SOLVED:
            details = f"{solution.message}; gap {solution.gap:.1e}, violation {solution.violation:.1e}"
            warn(f"the fit is not optimal: {solution.status} ({details})", ConvergenceWarning)

    def _fitted(self, X: Any) -> Array:
        """Xβ + b."""
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=["csr", "csc"], dtype=np.float64, reset=False)
        return X @ self.coef_.T + self.intercept_


class GivenLambda(Estimator):
    def __init__(
        self,
        lam: float | None = None,
        *,
        lam_ratio: float | None = None,
        sigma: float | None = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        refit: bool = False,
        refit_threshold: float = 0.0,
        penalty_factor: Any = None,
        solver: str = "auto",
        options: Options = None,
    ) -> None:
        self.lam = lam
        self.lam_ratio = lam_ratio
        self.sigma = sigma
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.refit = refit
        self.refit_threshold = refit_threshold
        self.penalty_factor = penalty_factor
        self.solver = solver
        self.options = options

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        return self._fit(X, y, sample_weight)

    def _path_on(self, X: Any, y: Array, lams: Array) -> Array:
        """This estimator's coefficients at each of these falling values, for one response."""
        form = self._formulation()
        weights = np.ones(len(y))
        X, y = copy.copy(self)._numbers(form, X, y, weights)
        recipe = Recipe(form, X, y, weights, self._names, self.fit_intercept, self.standardize, self.refit, self.solver)
        fitter = Fitter(self._checked(recipe).for_folds)
        return np.concatenate([stretch.coefficients for stretch in fitter.stretches(lams)])

    def _given(self) -> dict[str, float]:
        values = {name: getattr(self, name) for name in ("lam", "lam_ratio", "sigma")}
        return {name: as_parameter(value, name) for name, value in values.items() if value is not None}

    def _check_arguments(self) -> None:
        super()._check_arguments()
        if len(given := self._given()) > 1:
            raise InputError(f"give one of lam, lam_ratio and sigma, not {' and '.join(given)}")

    def _fit_one(self, recipe: Recipe, folds: list[Fold]) -> None:
        given = self._given()
        form = recipe.form
        fitter = Fitter(recipe)
        if form.parameter_name is None:
            if given:
                raise InputError(f"{form.name} does not use λ, so {next(iter(given))} does not apply")
            return self._fit_at(0.0, fitter.lam_max, fitter)
        name, value = given.popitem() if given else ("lam_ratio", DEFAULT_RATIO)
        check_penalty(fitter)
        if name == "lam_ratio":
            top = fitter.lam_range().top
            return self._fit_at(value * top, top, fitter)
        return self._fit_at(value if name == "lam" else lam_for_noise(fitter, value), fitter.lam_max, fitter)


class AnyModel(Estimator):
    model: ModelLike
    params: Options

    def _formulation(self) -> Formulation:
        return as_formulation(self.model, self.params)

    def set_params(self, **params: Any) -> Self:
        """`params__NAME` sets one of the model's parameters, so that a search can vary it alone."""
        inner = {key.removeprefix("params__"): params.pop(key) for key in list(params) if key.startswith("params__")}
        super().set_params(**params)
        if inner:
            self.params = {**(self.params or {}), **inner}
        return self


class CrossValidated(GroupsForSplitter, Estimator):
    cv: Any
    rule: str
    n_lams: int | None
    lam_min_ratio: float | None
    lams: Any = None
    scoring: Any
    n_jobs: int | None
    early_stopping: bool
    _report: Callable[[int, int], None] | None = None
    """Hears how many values of λ are done, and of how many."""

    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
        return self._fit(X, y, sample_weight, groups)

    def _check_arguments(self) -> None:
        super()._check_arguments()
        if isinstance(self.cv, str | float | bool) or (isinstance(self.cv, Integral) and int(self.cv) < 2):
            raise InputError(f"cv must be 2 or more folds, a splitter or a list of folds, not {self.cv!r}")
        if self.rule not in RULES:
            raise InputError(unknown("rule", self.rule, RULES))
        if self.n_lams is not None and (not isinstance(self.n_lams, Integral) or int(self.n_lams) < 2):
            raise InputError(f"n_lams must be a whole number, 2 or more, not {self.n_lams!r}")
        if self.lam_min_ratio is not None and not 0 < as_parameter(self.lam_min_ratio, "lam_min_ratio") < 1:
            raise InputError(f"lam_min_ratio must be between 0 and 1, not {self.lam_min_ratio}")
        if self.lams is not None:
            self._own_grid()

    def _own_grid(self) -> Array:
        usual_count = inspect.signature(type(self)).parameters["n_lams"].default
        if self.lam_min_ratio is not None or self.n_lams != usual_count:
            raise InputError("lams is the whole grid, so n_lams and lam_min_ratio do not apply")
        if np.ndim(self.lams) != 1 or not len(self.lams):
            raise InputError(f"lams must be a list of one or more values of λ, not {self.lams!r:.60}")
        return np.unique([as_parameter(lam, "each of lams") for lam in self.lams])[::-1]

    def _scoring(self, recipe: Recipe) -> Scoring:
        return Scoring.by(check_scoring(self, self.scoring), self.scoring, recipe.y)

    def _splitter(self, cv: Any, y: Array) -> Any:
        return check_cv(cv)

    def _splits(self, X: Any, y: Array, groups: Any) -> list[Fold]:
        """They are drawn once, so that every target has the same folds, even from a generator."""
        cv = self.cv
        is_own = hasattr(cv, "split") and not type(cv).__module__.startswith("sklearn")
        if groups is not None and not (is_own or get_routing_for_object(cv).consumes("split", ["groups"])):
            warn("the third argument of fit is groups, which this cv does not use; pass weights as sample_weight=")
            groups = None
        if len(y) == 1:
            return []
        if isinstance(cv, Integral | None):
            cv = min(int(5 if cv is None else cv), len(y))
        if not (folds := list(self._splitter(cv, y).split(X, y, groups))):
            raise InputError("cv gave no folds; a generator of folds can be used only once, so make a list of it")
        return folds

    def _cross_validate(self, recipe: Recipe, fitter: Fitter, folds: list[Fold]) -> Curve:
        # A fold whose rows on either side all have weight zero says nothing.
        folds = [(train, test) for train, test in folds if recipe.weights[test].any() and recipe.weights[train].any()]
        if recipe.likelihood and recipe.fit_intercept:
            folds = _with_finite_intercepts(recipe, recipe.likelihood, folds)
        if not folds:  # then nothing speaks for any predictor
            return Curve(self.lams_[:1], [()], [(np.nan,)])
        scoring = Scoring(loss_for=own_loss(recipe, fitter)) if self.scoring is None else self._scoring(recipe)
        self.scored_by_ = "scoring" if scoring.scorer else "the model's loss" if scoring.loss_for else "squared error"
        recipe = with_repetition(recipe, self.lams_)
        may_stop = self.early_stopping and self.lams is None
        curve = cross_validate(recipe, folds, self.lams_, scoring, self.n_jobs, may_stop, self._report)
        _report_failures(recipe.form, curve)
        if curve.is_still_improving:
            advice = "lower lam_min_ratio to try more" if self.lams is None else "add smaller ones to lams"
            warn(f"the best λ is the smallest that was tried, {self.lams_[-1]:.6g}; {advice}")
        return curve

    def _fit_one(self, recipe: Recipe, folds: list[Fold]) -> None:
        form = recipe.form
        fitter = Fitter(recipe)
        if form.parameter_name is None:
            if self.lams is not None:
                raise InputError(f"{form.name} does not use λ, so lams does not apply")
            span = Range(fitter.lam_max, 1.0)
            self.lams_ = np.zeros(1)
        else:
            check_penalty(fitter)
            span = fitter.lam_range()
            count = self.n_lams or (FINE_GRID if has_exact_path(form) else COARSE_GRID)
            self.lams_ = span.grid(count, self.lam_min_ratio) if self.lams is None else self._own_grid()
        curve = self._cross_validate(recipe, fitter, folds)
        reached = len(curve.errors)
        self.stopped_at_ = float(self.lams_[reached - 1]) if reached < len(self.lams_) and curve.errors[0] else None
        self.lams_ = self.lams_[:reached]
        self.mse_path_ = np.array(curve.errors)
        self.score_path_ = np.array(curve.scores)
        self.skipped_ = np.array(list(curve.failures))
        self.best_index_ = curve.best(self.rule, form.regression.sparser)
        self.cv_error_ = float(np.mean(curve.errors[self.best_index_] or np.nan))
        self._fit_path(fitter if recipe.for_folds is recipe else Fitter(recipe.for_folds))
        self._fit_at(float(self.lams_[self.best_index_]), span.top, fitter)
        self.coef_path_[self.best_index_] = self.coef_  # the optimum need not be unique
        self.intercept_path_[self.best_index_] = np.reshape(self.intercept_, self.intercept_path_.shape[1:])

    def _fit_path(self, fitter: Fitter) -> None:
        """On all the rows. The fitter is left ready to start from the chosen λ's fit."""
        _, *parts = zip(*fitter.stretches(self.lams_), strict=True)
        betas, self.coef_path_, self.intercept_path_ = map(np.concatenate, parts)
        if has_exact_path(fitter.form) and np.isfinite(betas[self.best_index_]).all():
            fitter.series.start_from(betas[self.best_index_])


def _with_finite_intercepts(recipe: Recipe, loss: Likelihood, folds: list[Fold]) -> list[Fold]:
    means = [np.average(recipe.y[train], weights=recipe.weights[train]) for train, _ in folds]
    kept = [fold for fold, mean in zip(folds, means, strict=True) if np.isfinite(loss.link(mean))]
    if len(kept) < len(folds):
        warn(f"left out {len(folds) - len(kept)} fold(s) whose rows to fit have only one class, or only zeros")
    return kept


def _warn_of_other_order(index: Any, **others: Any) -> None:
    """scikit-learn pairs rows by position, and so must an estimator that is to work in its pipelines."""
    for name, values in others.items():
        if hasattr(values, "iloc") and not values.index.equals(index) and set(values.index) == set(index):
            warn(f"{name} has X's row labels in another order, and is paired by position; use {name}.loc[X.index]")


def _report_failures(form: Formulation, curve: Curve) -> None:
    unscored = [
        lam
        for lam, scores in zip(curve.lams, curve.scores, strict=False)
        if np.isnan(scores).any() and lam not in curve.failures
    ]
    if unscored and not np.isfinite(curve.mean).any():
        raise InputError(
            "the score is NaN in some fold at every λ, so none can be chosen; check scoring, and the folds' sizes"
        )
    if unscored:
        warn(f"skipped {len(unscored)} value(s) of λ from {unscored[0]:.6g}, at which a fold's score is NaN")
    if not curve.failures:
        return
    causes = " or ".join(dict.fromkeys(curve.failures.values()))
    if not np.isfinite(curve.mean).any():
        raise InputError(
            f"{form.name} is {causes} in some fold at every λ from {curve.lams[0]:.6g} to {curve.lams[-1]:.6g}"
        )
    lams = list(curve.failures)
    words = f"skipped {len(lams)} value(s) of λ from {lams[0]:.6g} to {lams[-1]:.6g}, at which a fold is {causes}"
    warn(words, ConvergenceWarning)
