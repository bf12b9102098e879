"""CLIME, as scikit-learn estimators of a sparse precision matrix."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from numbers import Integral
from typing import Any, Self

import numpy as np
from scipy import linalg
from sklearn.covariance import EmpiricalCovariance
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv
from sklearn.utils.validation import check_is_fitted, validate_data

from dantzig_lab.api.general import GeneralSeries, inverse_problem
from dantzig_lab.api.series import Options
from dantzig_lab.core.errors import InputError, warn
from dantzig_lab.core.linalg.blas import Array, gram
from dantzig_lab.core.problem import as_parameter
from dantzig_lab.core.progress import counting
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.native.parametric import TYPICAL_PIVOTS, available_threads
from dantzig_lab.solvers.native.parametric.compiled import LOOP

from .validation import GroupsForSplitter

LARGEST_LAM = 0.8  # from λ = 1 upwards the estimate is zero
SMALLEST_LAM = 0.005
SYMMETRIC = 1e-6  # two entries that agree to this share are one, in single precision too
ABOVE_LEAST = 1.1  # where the default λ is not feasible, it is raised to this times the smallest that is
ROUNDING = 4 * np.finfo(float).eps  # a column that varies by this share of its size is constant


def _covariance(X: Array, mean: Array) -> Array:
    centred = X - mean
    centred[:, (np.ptp(X, axis=0) <= ROUNDING * abs(mean)) & (mean != 0)] = 0  # or its mean's rounding error is left
    S = gram(centred)
    S /= len(X)
    return S


def symmetrised(B: Array) -> Array:
    """Of each pair Bᵢⱼ and Bⱼᵢ, the one that is smaller in size, as in the paper."""
    upper = np.triu(np.where(np.abs(B) <= np.abs(B.T), B, B.T))
    upper += np.triu(upper, 1).T
    return upper


def _log_determinant(precision: Array) -> float:
    """NaN unless it is positive definite."""
    factor, failed = linalg.lapack.dpotrf(precision.T, lower=1, clean=0)
    return np.nan if failed else 2 * float(np.log(factor.diagonal()).sum())


class _Clime(EmpiricalCovariance):
    store_precision = True
    assume_centered: bool
    n_jobs: int | None
    progress: bool
    options: Options

    @property
    def covariance_(self) -> Array:
        """The inverse of `precision_`."""
        scale = np.sqrt(abs(self.precision_.diagonal()))  # so that the columns' units do not count as rank
        scale = np.where(scale > 0, scale, 1.0)
        units = np.outer(scale, scale)
        return linalg.pinvh(self.precision_ / units) / units

    def get_precision(self) -> Array:
        check_is_fitted(self)
        return self.precision_

    @property
    def _threads(self) -> int | None:
        n_jobs = self.n_jobs
        if n_jobs is not None and (isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0):
            raise InputError(f"n_jobs must be a whole number other than 0, not {n_jobs!r}")
        return max(available_threads() + 1 + n_jobs, 1) if n_jobs is not None and n_jobs < 0 else n_jobs

    def _counting(self, what: str) -> AbstractContextManager[Callable[[int, int], None]]:
        return counting(what, always_ends=True) if self.progress else nullcontext(lambda done, total: None)

    def _mean(self, X: Array) -> Array:
        return np.zeros(X.shape[1]) if self.assume_centered else X.mean(axis=0)

    def _moments(self, X: Array) -> tuple[Array, Array]:
        """The columns' means, and S."""
        mean = self._mean(X)
        return mean, _covariance(X, mean)

    def _fit_at(self, X: Array, lam: float, may_rise: bool = False) -> Self:
        began = time.perf_counter()
        mean, S = self._moments(X)
        problem = inverse_problem(S, lam, getattr(self, "feature_names_in_", None))
        with self._counting("columns") as report:
            solution = GeneralSeries(problem, self.options, self._threads, report).at(lam)
        del problem, S
        if solution.status == Status.INFEASIBLE:
            if may_rise and solution.bound < 1:
                return self._fit_at(X, min(ABOVE_LEAST * solution.bound, (1 + solution.bound) / 2))
            cause = "a column of X is constant" if solution.bound >= 1 else "the covariance matrix is singular"
            raise InputError(f"CLIME is infeasible at λ = {lam:.6g}, since {cause}: {solution.message}")
        if np.isnan(solution.objective):  # there is no point, and the proof of that is lost in rounding error
            raise InputError(
                f"CLIME has no answer at λ = {lam:.6g}, since some columns are nearly collinear: {solution.message}"
            )
        solution.model = "clime"
        solution.timings["total"] = time.perf_counter() - began
        self.location_ = mean
        self.lam_ = lam
        self.solution_ = solution
        self.status_ = solution.status
        self.n_iter_ = solution.iterations
        self.precision_ = symmetrised(solution.beta.reshape(len(mean), len(mean)))
        self.is_positive_definite_ = not np.isnan(_log_determinant(self.precision_))
        if solution.status != Status.OPTIMAL:
            warn(f"the fit is not optimal: {solution.status} ({solution.message})", ConvergenceWarning)
        elif not self.is_positive_definite_:
            warn(f"at λ = {lam:.6g} the precision matrix is not positive definite, so it has no likelihood")
        return self


class CLIME(_Clime):
    """A sparse estimate of the inverse of the covariance matrix, by the method of Cai, Liu and Luo (2011).

    With S the covariance of X's columns, divided by n, it solves

        minimise Σ|Bᵢⱼ|   subject to   |SB − I| ≤ λ, entry by entry

    and then keeps the smaller of each pair Bᵢⱼ and Bⱼᵢ. A zero says that two variables are independent, given the
    others, if the data are Gaussian. The zeros depend on the columns' units, so it is usual to standardise them first.

    Parameters
    ----------
    lam : float, optional
        λ, between 0 and 1. By default it is √(log p / n), up to 0.5, or a little above the smallest feasible λ if
        that is larger. A given λ that is not feasible is an error, which names the smallest that is.
    covariance : {None, "precomputed"}
        With "precomputed", `fit` takes S itself, such as a matrix of rank correlations, and `lam` must be given.
    assume_centered : bool, default False
        Whether the columns' means are known to be zero.
    n_jobs : int, optional
        The number of threads. By default, one for each core, unless ``OMP_NUM_THREADS`` says fewer.
    progress : bool, default False
        Whether to show how many columns are done.
    options : mapping, optional
        ``tol``, ``time_limit``, ``max_iterations`` and ``verbose``, as for `solve`.

    Attributes
    ----------
    precision_ : array of shape (p, p)
        The symmetric estimate. Its rows and columns are those of `feature_names_in_`, where X had names.
    is_positive_definite_ : bool
        The method does not ensure it, and the fit warns where it fails.
    lam_ : float
    status_ : Status
    solution_ : Solution
        B before it was made symmetric, with the certificate of its worst column.

    Examples
    --------
    >>> chain = np.cumsum(np.random.default_rng(0).standard_normal((2000, 3)), axis=1)
    >>> dl.CLIME(0.1).fit(chain).precision_ != 0
    array([[ True,  True, False],
           [ True,  True,  True],
           [False,  True,  True]])
    """

    def __init__(
        self,
        lam: float | None = None,
        *,
        covariance: str | None = None,
        assume_centered: bool = False,
        n_jobs: int | None = None,
        progress: bool = False,
        options: Options = None,
    ) -> None:
        self.lam = lam
        self.covariance = covariance
        self.assume_centered = assume_centered
        self.n_jobs = n_jobs
        self.progress = progress
        self.options = options

    def _moments(self, X: Array) -> tuple[Array, Array]:
        return super()._moments(X) if self.covariance is None else (np.zeros(len(X)), (X + X.T) / 2)

    def _require_covariance(self, S: Array) -> None:
        if self.covariance != "precomputed":
            raise InputError(f'covariance must be None or "precomputed", not {self.covariance!r}')
        if self.lam is None:
            raise InputError("a precomputed covariance does not say how many rows there were, so give lam")
        if S.shape[0] != S.shape[1] or not np.allclose(S, S.T, rtol=SYMMETRIC, atol=ROUNDING * abs(S).max()):
            raise InputError(f"a precomputed covariance must be square and symmetric, and this has shape {S.shape}")

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit to X, of shape (n, p), which has a row for each observation; or to a precomputed S. y is not used."""
        if self.covariance is not None and hasattr(X, "columns") and set(X.index) == set(X.columns):
            X = X.loc[X.columns]
        X = validate_data(self, X, dtype=np.float64, ensure_min_samples=2 if self.covariance is None else 1)
        if self.covariance is not None:
            self._require_covariance(X)
        if self.lam is not None:
            return self._fit_at(X, as_parameter(self.lam, "lam"))
        return self._fit_at(X, min(float(np.sqrt(np.log(X.shape[1]) / len(X))), 0.5), may_rise=True)


class CLIMECV(GroupsForSplitter, _Clime):
    """CLIME, with λ chosen by cross-validation.

    The loss of an estimate Ω on a fold is its negative Gaussian log-likelihood, trace(SΩ) − log det Ω, where S is the
    covariance of the rows that were held out. It is infinite if Ω is not positive definite. The search goes down from
    the largest λ, and stops only at one that is infeasible in a fold, since the loss often rises before it falls.

    Parameters
    ----------
    lams : int or sequence of float, default 20
        The candidates, or how many to spread evenly on a logarithmic scale from 0.8 down to 0.005.
    cv : int, splitter or list of folds, default 5
    assume_centered, n_jobs, progress, options
        As for `CLIME`. The options apply to the final fit.

    Attributes
    ----------
    lams_ : array of shape (n_lams,)
        The candidates that were tried, falling.
    loss_path_ : array of shape (n_lams, n_folds)
    precision_, is_positive_definite_, lam_, status_, solution_
        As for `CLIME`.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 5))
    >>> dl.CLIMECV().fit(X).precision_.shape
    (5, 5)
    """

    def __init__(
        self,
        lams: Any = 20,
        *,
        cv: Any = 5,
        assume_centered: bool = False,
        n_jobs: int | None = None,
        progress: bool = False,
        options: Options = None,
    ) -> None:
        self.lams = lams
        self.cv = cv
        self.assume_centered = assume_centered
        self.n_jobs = n_jobs
        self.progress = progress
        self.options = options

    def _grid(self) -> Array:
        if isinstance(self.lams, Integral) and int(self.lams) >= 2:
            return np.geomspace(LARGEST_LAM, SMALLEST_LAM, int(self.lams))
        if np.ndim(self.lams) != 1 or not len(self.lams):
            raise InputError(f"lams must be a whole number, 2 or more, or a list of values of λ, not {self.lams!r}")
        return np.unique([as_parameter(lam, "each of lams") for lam in self.lams])[::-1]

    def _losses(self, X: Array, train: Array, test: Array, lams: Array) -> Iterator[float]:
        """It ends at the first λ that is infeasible."""
        mean = self._mean(X[train])
        held_out = X[test] - mean
        problem = inverse_problem(_covariance(X[train], mean), 0.0)
        for solution in GeneralSeries(problem, threads=self._threads).down(lams):
            if solution.status != Status.OPTIMAL:
                return
            precision = symmetrised(solution.beta.reshape(problem.p, problem.p))
            loss = np.sum(held_out @ precision * held_out) / len(held_out) - _log_determinant(precision)
            yield np.inf if np.isnan(loss) else float(loss)

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Fit to X, of shape (n, p). y is not used, and `groups` go to the splitter."""
        X = validate_data(self, X, dtype=np.float64, ensure_min_samples=2)
        lams = self._grid()
        cv = check_cv(min(self.cv, len(X)) if isinstance(self.cv, Integral) else self.cv)
        folds = [self._losses(X, train, test, lams) for train, test in cv.split(X, None, groups)]
        LOOP.expect(len(folds) * TYPICAL_PIVOTS * X.shape[1] ** 2)
        losses: list[tuple[float, ...]] = []
        with self._counting("values of λ") as report:
            for found in zip(*folds, strict=False):
                losses.append(found)
                report(len(losses), len(lams))
        del folds
        self.lams_ = lams[: len(losses)]
        self.loss_path_ = np.array(losses)
        means = np.array([np.mean(each) for each in losses])
        if np.isinf(means.min(initial=np.inf)):
            warn(
                "no λ gave a positive definite estimate in every fold, so the largest is used; standardise X's columns"
            )
            return self._fit_at(X, float(lams[0]))
        return self._fit_at(X, float(lams[means.argmin()]), may_rise=True)
