"""scikit-learn estimators for any model, and for the Dantzig selector and basis pursuit de-noising by name."""

from contextlib import suppress
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin

from dantzig_lab.api.series import Options
from dantzig_lab.api.specs import ModelLike
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.losses import PoissonLoss
from dantzig_lab.core.outcomes import Outcomes

from .base import AnyModel, CrossValidated, Estimator, GivenLambda
from .validation import means_of


class _Regressor(RegressorMixin, Estimator):
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        with suppress(InputError):  # which `fit` reports
            tags.target_tags.positive_only = isinstance(self._formulation().likelihood, PoissonLoss)
        return tags

    def predict(self, X: Any) -> Array:
        fitted = self._fitted(X)
        return means_of(getattr(self, "_loss", None), fitted)


class _AnyRegressor(_Regressor, AnyModel):
    def predict(self, X: Any, exposure: Any = None) -> Array:
        """The mean of y. For a Poisson model it is for each unit of exposure, unless the exposures are given."""
        means = super().predict(X)
        if exposure is None:
            return means
        if not isinstance(self._loss, PoissonLoss):
            raise InputError("an exposure is for a Poisson model")
        return (means.T * Outcomes.of(self._loss, np.zeros(len(means)), exposure=exposure).weights).T


class DantzigSelector(_Regressor, GivenLambda):
    """The Dantzig selector of Candès and Tao (2007), as a scikit-learn regressor. After any centring and scaling:

        minimise ‖β‖₁   subject to   ‖Xᵀ(y − Xβ)‖∞ ≤ λ

    Parameters
    ----------
    lam : float, optional
        λ itself, not divided by n. Give at most one of this and the next two.
    lam_ratio : float, optional
        λ as a fraction of λmax, the least λ that selects nothing. If none of the three is given, it is 0.05.
    sigma : float, optional
        The noise level, for λ = σ√(2 log p) times the largest column norm. Another loss has its own rule.
    fit_intercept : bool, default True
        Whether to fit an intercept, which is not penalised.
    standardize : bool, default False
        Whether to scale the columns to 2-norm one. The coefficients come back in the data's units.
    refit : bool, default False
        Whether to run least squares on the selected columns, which is known as Gauss-Dantzig.
    refit_threshold : float, default 0
        The refit leaves out each column whose coefficient is no larger than this, in the data's own units.
    penalty_factor : array of shape (p,), or mapping, optional
        Factors w, for: minimise Σwⱼ|βⱼ| subject to |xⱼᵀr| ≤ λwⱼ. They are used as given, after any scaling. Zero keeps
        a column in, and infinity leaves it out. A mapping goes by name or by position, with 1 for the rest.
    solver : str, default "auto"
    options : mapping, optional
        As for `solve`.

    Attributes
    ----------
    coef_ : array of shape (p,) or (k, p)
    intercept_ : float or array of shape (k,)
    support_ : array of int
        The selected predictors.
    lam_, lam_max_ : float
    status_, gap_, violation_, n_iter_, solution_
        The certificate. A fit that is not optimal gives a ConvergenceWarning, and an infeasible one is an error.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((50, 100))
    >>> dl.DantzigSelector(lam_ratio=0.2).fit(X, 3 * X[:, 7] - 2 * X[:, 40]).support_
    array([ 7, 40])
    """


class BasisPursuitDenoising(_Regressor, GivenLambda):
    """Basis pursuit de-noising, which is scikit-learn's Lasso with alpha = λ/n:

        minimise λ‖β‖₁ + ½‖y − Xβ‖²

    Parameters
    ----------
    lam, lam_ratio, sigma, fit_intercept, standardize, refit, refit_threshold, penalty_factor, solver, options
        As for `DantzigSelector`, whose attributes it has too.

    Examples
    --------
    >>> dl.BasisPursuitDenoising(1, fit_intercept=False).fit(np.eye(3), [3, -0.5, -2]).coef_
    array([ 2.,  0., -1.])
    """

    _model = "bpdn"


class SparseRegressor(_AnyRegressor, GivenLambda):
    """Any model at a given λ, as a scikit-learn regressor.

    Parameters
    ----------
    model : str, function or mapping, default "ds2"
        As for `solve`.
    params : mapping, optional
        The model's own parameters. A search can vary one of them as ``params__NAME``.
    lam, lam_ratio, sigma, fit_intercept, standardize, refit, refit_threshold, penalty_factor, solver, options
        As for `DantzigSelector`, whose attributes it has too. `standardize` is refused with a constraint whose meaning
        depends on β's units, and `refit` with any constraint on β.

    Examples
    --------
    >>> positive = {"extends": "bpdn", "subject_to": "beta >= 0"}
    >>> dl.SparseRegressor(positive, lam=1, fit_intercept=False).fit(np.eye(2), [3, -2]).coef_.round(6)
    array([2., 0.])
    """

    def __init__(
        self,
        model: ModelLike = "ds2",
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

    def fit(self, X: Any, y: Any, sample_weight: Any = None, exposure: Any = None) -> Self:
        """For a Poisson model, each row's mean is its `exposure` times exp(xᵀβ + b)."""
        return self._fit(X, y, sample_weight, exposure=exposure)


class DantzigSelectorCV(_Regressor, CrossValidated):
    """The Dantzig selector, with λ chosen by cross-validation.

    Parameters
    ----------
    cv : int, splitter or list of folds, default 5
        A number gives that many folds, unshuffled.
    rule : {"min", "1se"}, default "min"
        The λ with the best score, or the sparsest within one standard error of it.
    n_lams : int, default 100
        The number of candidates, spread on a logarithmic scale down from λmax.
    lam_min_ratio : float, optional
        The smallest, as a fraction of λmax: by default 0.001 if n > p, and otherwise 0.01.
    lams : sequence of float, optional
        A grid of your own, in place of those two. All of it is tried.
    scoring : str or callable, optional
        A scikit-learn scorer, in place of the squared error.
    n_jobs : int, optional
        The number of folds to run at once.
    early_stopping : bool, default False
        Whether to stop once the error is clearly past its minimum. It applies only where p is at least 2n.
    fit_intercept, standardize, refit, refit_threshold, penalty_factor, solver, options
        As for `DantzigSelector`. The solver and its options apply to the final fit.

    Attributes
    ----------
    lams_ : array of shape (n_lams,)
        The values that were tried, falling.
    coef_path_, intercept_path_ : array of shape (n_lams, p), and of shape (n_lams,)
        The fit to all the rows at each of them, in the data's own units. It is NaN where there is no optimum.
    mse_path_, score_path_ : array of shape (n_lams, n_folds)
    best_index_ : int
    cv_error_ : float
        The mean squared error at the chosen λ.
    scored_by_ : str
    stopped_at_ : float or None
        The last λ, if the search stopped early.
    coef_, intercept_, support_, lam_, lam_max_, status_, solution_
        Of the final fit, as for `DantzigSelector`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((60, 20))
    >>> dl.DantzigSelectorCV(rule="1se").fit(X, 3 * X[:, 7] + rng.standard_normal(60)).support_
    array([7])
    """

    def __init__(
        self,
        *,
        cv: Any = 5,
        rule: str = "min",
        n_lams: int = 100,
        lam_min_ratio: float | None = None,
        lams: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        early_stopping: bool = False,
        fit_intercept: bool = True,
        standardize: bool = False,
        refit: bool = False,
        refit_threshold: float = 0.0,
        penalty_factor: Any = None,
        solver: str = "auto",
        options: Options = None,
    ) -> None:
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


class SparseRegressorCV(_AnyRegressor, CrossValidated):
    """Any model, with λ chosen by cross-validation.

    Parameters
    ----------
    model : str, function or mapping, default "ds2"
    params : mapping, optional
        As for `SparseRegressor`. One that has an entry for each row of X is split with the folds.
    n_lams : int, optional
        By default 100 for the unchanged Dantzig selector and BPDN, and otherwise 25.
    scoring : str or callable, optional
        By default the model's own loss on the rows that were held out, or the squared error if it has none.
    early_stopping : bool, default True
    cv, rule, lam_min_ratio, lams, n_jobs
        As for `DantzigSelectorCV`, whose attributes it has too.
    fit_intercept, standardize, refit, refit_threshold, penalty_factor, solver, options
        As for `SparseRegressor`.

    Attributes
    ----------
    skipped_ : array of float
        The values of λ at which some fold had no optimum. There is a warning if there are any.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((60, 4))
    >>> dl.SparseRegressorCV("quantile_lasso", n_lams=6, cv=3).fit(X, X[:, 0] + rng.standard_normal(60)).scored_by_
    "the model's loss"
    """

    def __init__(
        self,
        model: ModelLike = "ds2",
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

    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None, exposure: Any = None) -> Self:
        """`exposure` is as for `SparseRegressor`."""
        return self._fit(X, y, sample_weight, groups, exposure)
