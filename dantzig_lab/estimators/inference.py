"""Confidence intervals for the coefficients of a Dantzig selector or a Lasso, by removing their bias."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from sklearn.utils.validation import check_is_fitted, validate_data

from dantzig_lab.core.errors import InputError, UnsupportedError, require_memory, warn
from dantzig_lab.core.kinds import BPDN, DANTZIG
from dantzig_lab.core.linalg.blas import Array, product
from dantzig_lab.core.problem import Problem, as_parameter
from dantzig_lab.core.solution import Status
from dantzig_lab.data.standardise import Standardised
from dantzig_lab.solvers.base import LOOSEST_OPTIMAL, Settings
from dantzig_lab.solvers.native.parametric import TYPICAL_PIVOTS, on_threads
from dantzig_lab.solvers.native.parametric.compiled import LOOP
from dantzig_lab.solvers.native.parametric.entries import GramMatrix
from dantzig_lab.solvers.native.parametric.follower import Follower

from .regressors import _Regressor

TOLERANCE = 0.6  # times √(log p / n): how far a score may be correlated with another predictor
ROWS_FOR_EXACT = 5  # with this many rows for each predictor, that tolerance is zero, which gives least squares
ABOVE_LEAST = 1.2  # where it cannot be met, it is raised to this times the least that can
CONFOUNDED = 0.4  # a predictor that needs more cannot be told from the others; an exact copy needs 0.5
FEWEST_SPARE = 0.25  # of the rows, which the fit must leave to estimate the noise from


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


def _require_same_data(fit: Any, X: Any, y: Array) -> None:
    """The fit's certificate holds only for the data that it was fitted to, with no weights."""
    data = Standardised(X, y, fit.fit_intercept, fit.standardize)
    solution = fit.solution_
    certificate = fit._formulation().solves.certify(Problem(data.X, data.y, fit.lam_), solution.beta, solution.dual)
    if not certificate.passes(10 * LOOSEST_OPTIMAL):
        raise UnsupportedError("debias needs the X and y that were fitted, and a fit with no sample weights")


def _score(matrix: GramMatrix, j: int, tolerance: float) -> Array:
    """The m of least ‖m‖₁ with |Sm − eⱼ| ≤ tolerance, where S is the correlation matrix. Zero if there is none."""
    p = matrix.X.shape[1]

    def followed(end: float) -> Follower:
        follower = Follower(matrix, np.eye(1, p, j)[0], np.zeros(p), np.ones(p), np.ones(p))
        follower.to(end, Settings())
        return follower

    follower = followed(tolerance)
    if follower.status != Status.OPTIMAL:
        follower = followed(ABOVE_LEAST * follower.t)
    is_usable = follower.status == Status.OPTIMAL and follower.t <= max(ABOVE_LEAST * CONFOUNDED, tolerance)
    return follower.point()[0] if is_usable else np.zeros(p)


def _corrections(problem: Problem, r: Array) -> tuple[Array, Array]:
    """For columns of norm one: what to add to each coefficient, and its standard error for noise of size one."""
    n = problem.n
    p = problem.p
    X = problem.design
    require_memory(8.0 * p * p, f"the correlations of {p:,} predictors", "screen them first")
    tolerance = 0.0 if n >= ROWS_FOR_EXACT * p else min(TOLERANCE * np.sqrt(np.log(p) / n), CONFOUNDED)
    matrix = GramMatrix(X)
    LOOP.expect(TYPICAL_PIVOTS * p * min(n, p))

    def correction(j: int) -> tuple[float, float]:
        m = _score(matrix, j, tolerance)
        used = np.flatnonzero(m)
        if not used.size:
            return np.nan, np.inf
        score = product(X.columns(used), m[used])
        own = score @ X.column(j)
        return score @ r / own, float(np.linalg.norm(score)) / own

    shifts, errors = np.transpose(list(on_threads(correction, range(p), None)))
    return shifts, errors


def debias(fit: Any, X: Any, y: Any, level: float = 0.95, *, sigma: float | None = None) -> pd.DataFrame:
    """An estimate, a standard error, a confidence interval and a p-value for each coefficient of a sparse fit.

    An ℓ1 fit shrinks its coefficients towards zero. For each predictor j, this finds a combination u of X's columns
    that is nearly uncorrelated with every column but xⱼ, and undoes the shrinkage:

        estimateⱼ = βⱼ + uᵀ(y − Xβ) / uᵀxⱼ,   with standard error σ‖u‖ / uᵀxⱼ

    It assumes a linear model with independent errors of one variance, and far fewer than √n large coefficients.
    Each interval is for one coefficient alone, so the p-values are not adjusted for their number.

    Parameters
    ----------
    fit : DantzigSelector, DantzigSelectorCV or BasisPursuitDenoising
        Fitted to X and y. A `SparseRegressor` or `SparseRegressorCV` of one of those two models also serves.
    X : array, DataFrame or sparse matrix of shape (n, p)
    y : array of shape (n,)
    level : float, default 0.95
        The chance that an interval covers its coefficient.
    sigma : float, optional
        The standard deviation of the errors. By default it is ‖y − Xβ‖ / √(n − the number of fitted coefficients).

    Returns
    -------
    DataFrame
        A row for each predictor, with the columns ``estimate``, ``std_error``, ``lower``, ``upper`` and ``p_value``,
        in the data's own units. A predictor that cannot be told from the others has an infinite interval.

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
    X, y = validate_data(fit, X, y, accept_sparse="csr", dtype=np.float64, y_numeric=True, reset=False)
    y = y.astype(float)
    _require_same_data(fit, X, y)
    n, p = X.shape
    r = y - X @ fit.coef_ - fit.intercept_
    spare = n - len(fit.support_) - fit.fit_intercept
    if spare < max(FEWEST_SPARE * n, 2) and len(fit.support_) < p:
        raise UnsupportedError(
            f"debias needs a sparse fit, and this one has {len(fit.support_)} predictors for {n} rows; use a larger λ"
        )
    if sigma is None and spare < 1:
        raise UnsupportedError("the fit leaves no rows to estimate the noise from; give sigma")
    data = Standardised(X, y, fit.fit_intercept, True)
    shifts, errors = _corrections(Problem(data.X, data.y), r)
    if (confounded := np.isinf(errors)).any():
        warn(f"{confounded.sum()} predictors are constant, or nearly a combination of others, and have no interval")
    noise = np.linalg.norm(r) / np.sqrt(spare) if sigma is None else as_parameter(sigma, "sigma")
    estimate = fit.coef_ + np.where(confounded, 0.0, shifts) * data.factor
    std_error = np.where(confounded, np.inf, noise * np.where(confounded, 0.0, errors) * data.factor)
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.abs(estimate) / std_error
    freedom = spare if sigma is None else np.inf
    reach = special.stdtrit(freedom, (1 + level) / 2) * std_error
    columns = {"estimate": estimate, "std_error": std_error, "lower": estimate - reach, "upper": estimate + reach}
    names = getattr(fit, "feature_names_in_", fit._names)
    index = pd.Index(range(p) if names is None else list(names), name="predictor")
    return pd.DataFrame(columns | {"p_value": 2 * special.stdtr(freedom, -size)}, index)
