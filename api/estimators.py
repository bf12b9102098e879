"""scikit-learn estimators for the Dantzig selector and basis pursuit de-noising."""

import warnings
from numbers import Integral
from typing import Any, Self

import numpy as np
from scipy import linalg
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv
from sklearn.utils.validation import check_is_fitted, validate_data

from .core.blas import Array
from .core.errors import InputError, unknown
from .core.problem import Problem, as_parameter
from .core.solution import Status, support_of
from .data.standardise import Standardised
from .paths import path
from .routing import choose_solver
from .solving import Options, solve

DEFAULT_RATIO = 0.05
RULES = ("min", "1se")


def _least_squares(problem: Problem, support: Array) -> Array:
    """The Gauss-Dantzig refit: least squares on the selected columns, of least norm if they are dependent."""
    beta = np.zeros(problem.p)
    if support.size:
        columns = problem.design.columns(support)
        norms = np.linalg.norm(columns, axis=0)
        beta[support] = linalg.lstsq(columns / norms, problem.y, cond=1e-12)[0] / norms
    return beta


class _SparseRegressor(RegressorMixin, BaseEstimator):
    _model = "ds2"
    fit_intercept: bool
    standardize: bool
    refit: bool
    solver: str
    options: Options

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _check(self, X: Any, y: Any) -> tuple[Any, Array]:
        for name in ("fit_intercept", "standardize", "refit"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}")
        choose_solver(self.solver).settings(self.options)
        X, y = validate_data(self, X, y, accept_sparse=["csr", "csc"], dtype=np.float64, y_numeric=True)
        return X, y.astype(float)

    def _prepare(self, X: Any, y: Array) -> tuple[Standardised, Problem]:
        data = Standardised(X, y, self.fit_intercept, self.standardize)
        return data, Problem(data.X, data.y)

    def _fit_at(self, lam: float, data: Standardised, problem: Problem) -> Self:
        self.lam_, self.lam_max_ = lam, problem.lam_max
        self.solution_ = solution = solve(problem.design, problem.y, lam, self._model, self.solver, self.options)
        self.status_, self.gap_, self.violation_ = solution.status, solution.gap, solution.violation
        self.n_iter_, self.support_ = solution.iterations, solution.support
        if solution.status != Status.OPTIMAL:
            details = f"{solution.message}; gap {solution.gap:.1e}, violation {solution.violation:.1e}"
            warnings.warn(f"the fit is not optimal: {solution.status} ({details})", ConvergenceWarning, stacklevel=3)
        beta = _least_squares(problem, self.support_) if self.refit else solution.beta
        self.coef_, intercept = data.restore(beta)
        self.intercept_ = float(intercept)
        return self

    def predict(self, X: Any) -> Array:
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=["csr", "csc"], dtype=np.float64, reset=False)
        return X @ self.coef_ + self.intercept_


class _GivenLambda(_SparseRegressor):
    def __init__(
        self,
        lam: float | None = None,
        *,
        lam_ratio: float | None = None,
        sigma: float | None = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        refit: bool = False,
        solver: str = "auto",
        options: Options = None,
    ) -> None:
        self.lam, self.lam_ratio, self.sigma = lam, lam_ratio, sigma
        self.fit_intercept, self.standardize, self.refit = fit_intercept, standardize, refit
        self.solver, self.options = solver, options

    def fit(self, X: Any, y: Any) -> Self:
        given = {name: getattr(self, name) for name in ("lam", "lam_ratio", "sigma") if getattr(self, name) is not None}
        if len(given) > 1:
            raise InputError(f"give one of lam, lam_ratio and sigma, not {' and '.join(given)}")
        name, value = given.popitem() if given else ("lam_ratio", DEFAULT_RATIO)
        data, problem = self._prepare(*self._check(X, y))
        unit = {"lam": 1.0, "lam_ratio": problem.lam_max, "sigma": np.sqrt(2 * np.log(problem.p)) * data.norms.max()}
        return self._fit_at(float(as_parameter(value, name) * unit[name]), data, problem)


class DantzigSelector(_GivenLambda):
    """minimise ‖β‖₁ subject to ‖Xᵀ(y − Xβ)‖∞ ≤ λ, after any centring and scaling.

    Give at most one of `lam` (λ itself, not divided by n), `lam_ratio` (a fraction of λmax; the default is
    0.05) and `sigma` (the noise level, for λ = σ√(2 log p) times the largest column norm). `standardize`
    scales the columns to 2-norm one, and `refit` runs least squares on the selected ones. `coef_` and
    `intercept_` are in the data's units; `solution_` holds the certificate.
    """


class BasisPursuitDenoising(_GivenLambda):
    """minimise λ‖β‖₁ + ½‖y − Xβ‖²: scikit-learn's Lasso with alpha = λ/n. Arguments as for DantzigSelector."""

    _model = "bpdn"


class DantzigSelectorCV(_SparseRegressor):
    """The Dantzig selector, with λ chosen by cross-validation along each fold's exact path.

    The candidates `lams_` are `n_lams` values from λmax down to `lam_min_ratio` times it (by default 0.001
    if n > p, and 0.01 otherwise). `rule` is "min" for the least error, or "1se" for the largest λ within a
    standard error of it. `solver` and `options` apply to the final fit.
    """

    def __init__(
        self,
        *,
        cv: Any = 5,
        rule: str = "min",
        n_lams: int = 100,
        lam_min_ratio: float | None = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        refit: bool = False,
        solver: str = "auto",
        options: Options = None,
    ) -> None:
        self.cv, self.rule, self.n_lams, self.lam_min_ratio = cv, rule, n_lams, lam_min_ratio
        self.fit_intercept, self.standardize, self.refit = fit_intercept, standardize, refit
        self.solver, self.options = solver, options

    def _candidates(self, problem: Problem) -> Array:
        if self.rule not in RULES:
            raise InputError(unknown("rule", self.rule, RULES))
        if not isinstance(self.n_lams, Integral) or int(self.n_lams) < 2:
            raise InputError(f"n_lams must be a whole number, 2 or more, not {self.n_lams!r}")
        ratio = (1e-3 if problem.n > problem.p else 1e-2) if self.lam_min_ratio is None else self.lam_min_ratio
        if not 0 < as_parameter(ratio, "lam_min_ratio") < 1:
            raise InputError(f"lam_min_ratio must be between 0 and 1, not {ratio}")
        return problem.lam_max * np.geomspace(1, ratio, self.n_lams)

    def _fold_errors(self, X: Any, y: Array, train: Array, test: Array) -> Array:
        """The mean squared error at each candidate; NaN below the end of a path that stopped early."""
        data, problem = self._prepare(X[train], y[train])
        # Xᵀr grows in proportion to n, or to √n once the columns have norm one.
        lams = self.lams_ * (problem.n / len(y)) ** (0.5 if self.standardize else 1)
        fold = path(problem.design, problem.y, self._model, lams[-1])
        if fold.status != Status.OPTIMAL:
            warnings.warn(f"a fold's path {fold.message}; no smaller λ is tried", ConvergenceWarning, stacklevel=3)
        errors, held_out = np.full(len(lams), np.nan), X[test]
        for k in np.flatnonzero(lams >= fold.lambdas[-1]):
            beta = fold.at(lams[k])
            coefficients, intercept = data.restore(_least_squares(problem, support_of(beta)) if self.refit else beta)
            errors[k] = np.mean((y[test] - held_out @ coefficients - intercept) ** 2)
        return errors

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        X, y = self._check(X, y)
        data, problem = self._prepare(X, y)
        self.lams_ = self._candidates(problem)
        if len(y) == 1:  # nothing can be held out, so nothing speaks for any predictor
            self.mse_path_, self.best_index_, self.cv_error_ = np.zeros((self.n_lams, 0)), 0, np.nan
            return self._fit_at(problem.lam_max, data, problem)
        cv = min(int(5 if self.cv is None else self.cv), len(y)) if isinstance(self.cv, Integral | None) else self.cv
        folds = check_cv(cv).split(X, y, groups)
        self.mse_path_ = np.column_stack([self._fold_errors(X, y, train, test) for train, test in folds])
        mean, count = np.nan_to_num(self.mse_path_.mean(axis=1), nan=np.inf), self.mse_path_.shape[1]
        best = int(mean.argmin())
        if self.rule == "1se" and count > 1:
            best = int(np.argmax(mean <= mean[best] + self.mse_path_[best].std(ddof=1) / np.sqrt(count)))
        self.best_index_, self.cv_error_ = best, float(mean[best])
        return self._fit_at(float(self.lams_[best]), data, problem)
