"""Confidence intervals for the coefficients of a Dantzig selector or a Lasso, by removing their bias."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted, validate_data

from dantzig_lab.api.series import Series
from dantzig_lab.core.errors import InputError, UnsupportedError, warn
from dantzig_lab.core.kinds import BPDN, DANTZIG
from dantzig_lab.core.linalg.blas import Array, product
from dantzig_lab.core.linalg.design import DenseDesign, Design
from dantzig_lab.core.problem import Problem, as_parameter
from dantzig_lab.core.progress import counting
from dantzig_lab.core.regression import universal_threshold
from dantzig_lab.core.solution import Status
from dantzig_lab.data.covariates import Covariates
from dantzig_lab.data.standardise import Standardised
from dantzig_lab.models import find_formulation
from dantzig_lab.solvers.base import LOOSEST_OPTIMAL

from .factors import as_factors, position_of
from .fitter import least_squares
from .identification import correlations, inverse_where_possible, is_dependent
from .regressors import _Regressor
from .scores import score_weights, wanted_bias

ROWS_FOR_EXACT = 5  # with this many rows for each predictor, no bias is left, which gives least squares
FEWEST_SPARE = 0.25  # of the rows, which the first estimate must leave to estimate the noise from
MOST_REFITS = 30
EXACT_FIT = 1e-10  # of ‖y‖; a smaller residual is rounding error
OWN_FIT = 1e-10  # a row whose leverage is this near to one is fitted exactly, and says nothing of its noise
AT_ONCE = 32  # predictors for one job


def _require_theory(fit: Any) -> None:
    if not isinstance(fit, _Regressor):
        raise UnsupportedError(f"debias needs a fitted DantzigSelector or BasisPursuitDenoising, not {fit!r:.60}")
    check_is_fitted(fit)
    form = fit._formulation()
    if not form.is_unchanged or form.solves not in (DANTZIG, BPDN):
        raise UnsupportedError(f"debias applies to the unchanged Dantzig selector and Lasso, and not to {form.name}")
    if np.ndim(fit.coef_) != 1:
        raise UnsupportedError("debias takes one response at a time; pass one of fit.estimators_, with its column of y")
    if fit.refit:
        raise UnsupportedError("debias does not apply to a least-squares refit; fit again without refit")
    if fit.status_ != Status.OPTIMAL:
        raise UnsupportedError(f"debias needs a fit that is optimal, and this one is {fit.status_}")


def _require_same_data(fit: Any, X: Any, y: Array, factors: Array) -> None:
    """The fit's certificate holds only for the data that it was fitted to, with no weights."""
    data = Standardised(X, y, fit.fit_intercept, fit.standardize, divisors=factors)
    solution = fit.solution_
    certificate = fit._formulation().solves.certify(Problem(data.X, data.y, fit.lam_), solution.beta, solution.dual)
    if not certificate.passes(10 * LOOSEST_OPTIMAL):
        raise UnsupportedError("debias needs the X and y that were fitted, and a fit with no sample weights")


class FirstFit(NamedTuple):
    """Least squares on some columns."""

    beta: Array
    r: Array
    freedom: int
    """The degrees of freedom of its residual."""
    columns: Array

    @property
    def noise(self) -> float:
        return float(np.linalg.norm(self.r) / np.sqrt(self.freedom))

    def noise_of_rows(self, X: Design, has_intercept: bool) -> Array:
        """Each residual, less the shrinkage that its row's leverage gives it. This is known as HC2."""
        basis = linalg.orth(X.columns(self.columns)) if self.columns.size else np.zeros((len(self.r), 0))
        leverage = np.square(basis).sum(axis=1) + has_intercept / len(self.r)
        return np.where(leverage < 1 - OWN_FIT, self.r / np.sqrt(np.maximum(1 - leverage, OWN_FIT)), self.noise)


def _by_least_squares(problem: Problem, inverse: Array, freedom: int) -> FirstFit:
    beta = inverse @ problem.Xty
    beta += inverse @ problem.design.correlate(problem.residual(beta))  # which wins back the digits that XᵀX lost
    return FirstFit(beta, problem.residual(beta), freedom, np.arange(problem.p))


def _by_scaled_lasso(problem: Problem, n_rows: int, always_in: Array) -> FirstFit:
    """Least squares on the predictors that a Lasso selects. `n_rows` is n, less one for an intercept.

    As in the scaled Lasso, λ follows from the noise, and the noise from the fit, until the two agree. The user's own
    fit plays no part: a large λ would leave its shrinkage in the residual, and a small one would fit the noise.
    """

    def fitted(support: Array) -> FirstFit:
        beta = least_squares(problem, support)
        return FirstFit(beta, problem.residual(beta), n_rows - len(support), support)

    left = Covariates(problem.design, problem.y, always_in) if always_in.size else None
    lasso = Series(find_formulation("bpdn"), Problem(left.X, left.y) if left else problem)
    threshold = universal_threshold(problem.but(p=max(np.count_nonzero(problem.design.norms), 1)), {})
    first = fitted(always_in)
    seen: set[tuple[int, ...]] = set()
    while len(seen) < MOST_REFITS and tuple(first.columns) not in seen:
        if first.noise <= EXACT_FIT * np.linalg.norm(problem.y):
            break
        seen.add(tuple(first.columns))
        selected = np.union1d(np.flatnonzero(lasso.at(first.noise * threshold).beta), always_in)
        if n_rows - len(selected) < max(FEWEST_SPARE * n_rows, 1):
            break
        first = fitted(selected)
    return first


class Scores(NamedTuple):
    """All that it takes to find each predictor's score."""

    X: Design
    is_unidentified: Array
    inverse: Array | None = None
    """Of XᵀX. With it, the scores are those of least squares."""
    root: Design | None = None
    """A smaller matrix with the same XᵀX."""

    def of(self, j: int) -> Array | None:
        if self.is_unidentified[j]:
            return None
        if self.inverse is not None:
            return self.X.times(self.inverse[:, j])
        wanted = wanted_bias(self.X.shape[0], np.count_nonzero(self.X.norms))
        weights = score_weights(self.root or self.X, j, wanted)
        if weights is None:
            return None
        used = np.flatnonzero(weights)
        return product(self.X.columns(used), weights[used])

    def corrections(self, columns: Array, r: Array, noise: Array | float) -> list[tuple[float, float]]:
        """For each, what to add to its coefficient, and the standard error. It is infinite if there is no score."""
        found = []
        for j in columns.tolist():
            if (score := self.of(j)) is None:
                found.append((np.nan, np.inf))
                continue
            own = score @ self.X.column(j)
            found.append((score @ r / own, float(np.linalg.norm(score * noise)) / own))
        return found


def _prepared(problem: Problem, has_intercept: bool, always_in: Array, wanted: Array) -> tuple[FirstFit, Scores]:
    X = problem.design
    n_rows = problem.n - has_intercept
    if n_rows - len(always_in) < 1:
        raise UnsupportedError("debias needs more rows than the intercept and the unpenalised columns use up")
    if problem.p >= problem.n:
        is_unidentified = np.zeros(problem.p, bool)
        is_unidentified[wanted] = is_dependent(X, wanted)
        return _by_scaled_lasso(problem, n_rows, always_in), Scores(X, is_unidentified)
    G = correlations(X)
    inverse, is_unidentified = inverse_where_possible(G)
    if problem.n >= ROWS_FOR_EXACT * np.count_nonzero(X.norms):
        rank = round(float(np.sum(inverse * G)))
        return _by_least_squares(problem, inverse, n_rows - rank), Scores(X, is_unidentified, inverse)
    root = None if X.has_cheap_products else DenseDesign(linalg.qr(X.matrix, mode="r")[0][: problem.p])
    return _by_scaled_lasso(problem, n_rows, always_in), Scores(X, is_unidentified, root=root)


def _corrections(scores: Scores, wanted: Array, r: Array, noise: Array | float, n_jobs: int | None) -> Array:
    parts = [wanted[start : start + AT_ONCE] for start in range(0, len(wanted), AT_ONCE)]
    parallel = Parallel(n_jobs if len(parts) > 1 else 1, return_as="generator")
    found: list[tuple[float, float]] = []
    with counting("predictors") as report:
        for part in parallel(delayed(scores.corrections)(part, r, noise) for part in parts):
            found += part
            report(len(found), len(wanted))
    return np.transpose(found)


def _wanted(columns: Any, names: Any, p: int) -> Array:
    if columns is None:
        return np.arange(p)
    keys = [columns] if isinstance(columns, str) or not np.iterable(columns) else columns
    places = [position_of(key, names, p, "columns") for key in keys]
    if not places or len(set(places)) < len(places):
        raise InputError("columns must name at least one predictor, and each only once")
    return np.array(places)


def holm(p_values: Array) -> Array:
    """Holm's adjustment, which bounds the chance of any false discovery among them all."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def _table(estimate: Array, std_error: Array, freedom: float, level: float, index: pd.Index) -> pd.DataFrame:
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.where(estimate == 0, 0.0, np.abs(estimate) / std_error)
    reach = special.stdtrit(freedom, (1 + level) / 2) * std_error
    p_values = 2 * special.stdtr(freedom, -size)
    columns = {"estimate": estimate, "std_error": std_error, "lower": estimate - reach, "upper": estimate + reach}
    return pd.DataFrame(columns | {"p_value": p_values, "p_adjusted": holm(p_values)}, index)


def debias(
    fit: Any,
    X: Any,
    y: Any,
    level: float = 0.95,
    *,
    sigma: float | None = None,
    columns: Any = None,
    robust: bool = False,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """An estimate, a standard error, a confidence interval and a p-value for each coefficient of a sparse fit.

    An ℓ1 fit shrinks its coefficients towards zero. For each predictor j, this finds a combination u of X's columns
    that is nearly uncorrelated with every column but xⱼ, and undoes the shrinkage:

        estimateⱼ = βⱼ + uᵀ(y − Xβ) / uᵀxⱼ,   with standard error σ‖u‖ / uᵀxⱼ

    β is least squares on the predictors that a scaled Lasso selects, so the intervals do not depend on the fit's λ.
    It assumes a linear model with independent errors, and far fewer than √n large coefficients. Each interval is for
    one coefficient alone. A column with a penalty factor of zero is always in β, and one with infinity has no interval.

    Parameters
    ----------
    fit : DantzigSelector, DantzigSelectorCV or BasisPursuitDenoising
        Fitted to X and y. A `SparseRegressor` or `SparseRegressorCV` of one of those two models also serves.
    X : array, DataFrame or sparse matrix of shape (n, p)
    y : array of shape (n,)
    level : float, default 0.95
        The chance that an interval covers its coefficient.
    sigma : float, optional
        The standard deviation of the errors. By default it is estimated from that least-squares fit.
    columns : list of str or int, optional
        The predictors that are wanted, by name or by position. By default, all of them.
    robust : bool, default False
        Whether to allow each row's error a variance of its own. σ‖u‖ then becomes ‖u ∘ r‖, with r the residuals.
    n_jobs : int, optional
        The number of processes, as in scikit-learn.

    Returns
    -------
    DataFrame
        A row for each predictor, with the columns ``estimate``, ``std_error``, ``lower``, ``upper``, ``p_value`` and
        ``p_adjusted``, in the data's own units. The last is Holm's, over the rows of this table. A predictor that
        cannot be told from the others has an infinite interval, and a p-value of 1.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 30))
    >>> y = 2 * X[:, 0] + rng.standard_normal(100)
    >>> first = dl.debias(dl.DantzigSelector(sigma=1).fit(X, y), X, y).loc[0]
    >>> bool(first["lower"] < 2 < first["upper"])
    True
    """
    _require_theory(fit)
    if not 0 < as_parameter(level, "level") < 1:
        raise InputError(f"level must be between 0 and 1, such as 0.95, not {level}")
    if not isinstance(robust, bool | np.bool_):
        raise InputError(f"robust must be True or False, not {robust!r}")
    if robust and sigma is not None:
        raise InputError("sigma says that the errors have one variance, and robust that they need not; give one")
    if n_jobs is not None and (isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be a whole number other than 0, not {n_jobs!r}")
    X, y = validate_data(fit, X, y, accept_sparse="csr", dtype=np.float64, y_numeric=True, reset=False)
    y = y.astype(float)
    p = X.shape[1]
    names = getattr(fit, "feature_names_in_", fit._names)
    wanted = _wanted(columns, names, p)
    factors = np.ones(p) if fit.penalty_factor is None else as_factors(fit.penalty_factor, names, p)
    _require_same_data(fit, X, y, factors)

    data = Standardised(X, y, fit.fit_intercept, True, divisors=np.where(np.isinf(factors), np.inf, 1.0))
    problem = Problem(data.X, data.y)
    first, scores = _prepared(problem, fit.fit_intercept, np.flatnonzero(factors == 0), wanted)
    noise: Array | float = first.noise if sigma is None else as_parameter(sigma, "sigma")
    if robust:
        noise = first.noise_of_rows(problem.design, fit.fit_intercept)
    shifts, errors = _corrections(scores, wanted, first.r, noise, n_jobs)

    has_interval = np.isfinite(errors)
    if count := np.count_nonzero(~has_interval & np.isfinite(factors[wanted])):
        warn(f"{count} predictors are constant, or nearly a combination of others, and have no interval")
    units = np.where(has_interval, data.factor[wanted], 1.0)
    estimate = np.where(has_interval, (first.beta[wanted] + shifts) * units, fit.coef_[wanted])
    index = pd.Index(wanted if names is None else [names[j] for j in wanted], name="predictor")
    return _table(estimate, errors * units, first.freedom if sigma is None else np.inf, level, index)
