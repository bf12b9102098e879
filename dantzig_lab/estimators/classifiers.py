"""scikit-learn classifiers for two classes, with the logistic Lasso or any model that declares a loss for classes."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import special
from sklearn.base import ClassifierMixin
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import _check_sample_weight, validate_data

from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.api.series import Options
from dantzig_lab.api.specs import ModelLike
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.losses import HingeLoss, LogisticLoss
from dantzig_lab.core.regression import DECLARE_LOSS

from .base import AnyModel, CrossValidated, GivenLambda
from .fitter import Fitter, Recipe
from .validation import Scoring


def _has_probabilities(classifier: "_Classifier") -> bool:
    return not isinstance(classifier._formulation().loss, HingeLoss)


class _Classifier(ClassifierMixin, AnyModel):
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _numbers(self, form: Formulation, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Any]:
        """The second class becomes 1, and the first 0, or −1 for the hinge loss."""
        loss = form.loss or form.likelihood
        if not isinstance(loss, LogisticLoss | HingeLoss):
            raise InputError(
                f"{form.name} is not known to have a loss for classes; use logistic_lasso or logistic_ds, or "
                f"{DECLARE_LOSS} with logistic or hinge"
            )
        X, y = validate_data(self, X, y, accept_sparse="csr", dtype=np.float64)
        check_classification_targets(y)
        classes, codes = np.unique(y, return_inverse=True)
        if len(classes) > 2:
            shown = ", ".join(map(str, classes[:5])) + ", …" * (len(classes) > 5)
            raise InputError(f"Only binary classification is supported. y has {len(classes)} classes: {shown}")
        weights = _check_sample_weight(sample_weight, X, dtype=np.float64, ensure_non_negative=True)
        if len(present := np.unique(codes[weights > 0])) == 1:
            raise InputError(f"y has only one class, {classes[present[0]]}, and a classifier needs two")
        self.classes_ = classes
        return X, 2.0 * codes - 1 if isinstance(loss, HingeLoss) else 1.0 * codes

    def _fit_at(self, lam: float, top: float, fitter: Fitter) -> None:
        super()._fit_at(lam, top, fitter)
        self.coef_ = np.atleast_2d(self.coef_)
        self.intercept_ = np.atleast_1d(self.intercept_)

    def decision_function(self, X: Any) -> Array:
        """Xβ + b, which for the logistic loss is the log-odds of the second class."""
        return self._fitted(X)[:, 0]

    def predict(self, X: Any) -> Array:
        is_second = self.decision_function(X) > 0
        return self.classes_[is_second.astype(int)]

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any) -> Array:
        """A column for each of `classes_`."""
        return special.expit(self._fitted(X) * [-1, 1])

    @available_if(_has_probabilities)
    def predict_log_proba(self, X: Any) -> Array:
        return special.log_expit(self._fitted(X) * [-1, 1])


class SparseClassifier(_Classifier, GivenLambda):
    """A sparse classifier for two classes, at a given λ. The default is the logistic Lasso:

        minimise Σ log(1 + exp(ηᵢ)) − yᵢηᵢ + λ‖β‖₁,   where η = Xβ + b

    That is scikit-learn's ``LogisticRegression`` with an ℓ1 penalty and C = 1/λ, and b is not penalised.

    Parameters
    ----------
    model : str, function or mapping, default "logistic_lasso"
        Or ``logistic_ds``, an extension of either, or a model that declares the logistic or the hinge loss.
    params : mapping, optional
    lam, lam_ratio, fit_intercept, standardize, penalty_factor, solver, options
        As for `SparseRegressor`. λmax is the largest entry of the loss's gradient at the fit with no predictors.
    sigma, refit, refit_threshold
        These are for a model with a residual, and are refused.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels, in sorted order. y is 1 for the second.
    coef_ : array of shape (1, p)
    intercept_ : array of shape (1,)
    support_, lam_, lam_max_, status_, gap_, violation_, n_iter_, solution_
        As for `DantzigSelector`.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((80, 100))
    >>> fit = dl.SparseClassifier(lam_ratio=0.5).fit(X, np.where(X[:, 7] > 0, "yes", "no"))
    >>> fit.support_, fit.predict(np.eye(1, 100, 7)).tolist()
    (array([7]), ['yes'])
    """

    def __init__(
        self,
        model: ModelLike = "logistic_lasso",
        params: Options = None,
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
        self.model = model
        self.params = params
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


class SparseClassifierCV(_Classifier, CrossValidated):
    """A sparse classifier for two classes, with λ chosen by cross-validation.

    Parameters
    ----------
    model, params
        As for `SparseClassifier`.
    cv : int, splitter or list of folds, default 5
        A number gives that many stratified folds, in each of which the classes have their usual shares.
    scoring : str or callable, optional
        Any scorer of classifiers. By default it is the deviance: minus twice the log-likelihood of a held-out row.
    rule, n_lams, lam_min_ratio, lams, n_jobs, early_stopping
        As for `SparseRegressorCV`.
    fit_intercept, standardize, penalty_factor, solver, options
        As for `SparseClassifier`.
    refit, refit_threshold
        These are refused.

    Attributes
    ----------
    score_path_ : array of shape (n_lams, n_folds)
        By default, minus the mean deviance.
    classes_, coef_, intercept_, lam_, lams_, coef_path_, best_index_, status_
        And the others of `SparseClassifier` and `SparseRegressorCV`. The squared errors are of the probabilities.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((80, 10))
    >>> dl.SparseClassifierCV(rule="1se", n_lams=8).fit(X, 2 * X[:, 7] + rng.standard_normal(80) > 0).support_
    array([7])
    """

    def __init__(
        self,
        model: ModelLike = "logistic_lasso",
        params: Options = None,
        *,
        cv: Any = 5,
        rule: str = "min",
        n_lams: int | None = None,
        lam_min_ratio: float | None = None,
        lams: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        early_stopping: bool = True,
        fit_intercept: bool = True,
        standardize: bool = False,
        refit: bool = False,
        refit_threshold: float = 0.0,
        penalty_factor: Any = None,
        solver: str = "auto",
        options: Options = None,
    ) -> None:
        self.model = model
        self.params = params
        self.cv = cv
        self.rule = rule
        self.n_lams = n_lams
        self.lam_min_ratio = lam_min_ratio
        self.lams = lams
        self.scoring = scoring
        self.n_jobs = n_jobs
        self.early_stopping = early_stopping
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.refit = refit
        self.refit_threshold = refit_threshold
        self.penalty_factor = penalty_factor
        self.solver = solver
        self.options = options

    def _splitter(self, cv: Any, y: Array) -> Any:
        if isinstance(cv, Integral):
            largest_class = max(np.count_nonzero(y > 0), np.count_nonzero(y <= 0))
            cv = min(int(cv), int(largest_class)) if largest_class > 1 else check_cv(cv)
        return check_cv(cv, y, classifier=True)

    def _scoring(self, recipe: Recipe) -> Scoring:
        scorer = check_scoring(self, self.scoring)
        if getattr(scorer, "_response_method", "") == "predict_proba" and not _has_probabilities(self):
            raise InputError(f"the scorer {self.scoring} needs probabilities, which the hinge loss does not give")
        return Scoring(scorer, classes=tuple(self.classes_.tolist()), are_labels=True)
