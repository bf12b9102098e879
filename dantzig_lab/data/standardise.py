"""Centring, scaling and weighting X and y, without making a sparse X dense or copying a large one for each fold."""

from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.design import STRIP_ENTRIES, Computed, Design, SparseDesign, as_design

from .covariates import Covariates

# Centring inside each product loses as many digits as a column's mean has over its spread.
MOST_CANCELLATION = 1e3


class Implicit(Computed):
    """diag(root) · (X[rows] − 1·meanᵀ) · diag(factor), which refers to X."""

    def __init__(self, X: Design, rows: Array, root: Array, mean: Array, factor: Array, norms: Array) -> None:
        self._X = X
        self._rows = rows
        self._root = root
        self._mean = mean
        self._factor = factor
        self._norms = norms
        self.shape = (len(rows), len(mean))
        self.has_cheap_products = X.has_cheap_products

    def times(self, beta: Array) -> Array:
        beta = (beta.T * self._factor).T
        return ((self._X.times(beta)[self._rows] - np.einsum("j,j...", self._mean, beta)).T * self._root).T

    def _spread(self, r: Array) -> Array:
        spread = np.zeros((self._X.shape[0], *r.shape[1:]))
        spread[self._rows] = (r.T * self._root).T
        return spread

    def _standardised(self, correlations: Array, spread: Array) -> Array:
        return ((correlations - np.multiply.outer(self._mean, spread.sum(axis=0))).T * self._factor).T

    def correlate(self, r: Array) -> Array:
        spread = self._spread(r)
        return self._standardised(self._X.correlate(spread), spread)

    def correlate_roughly(self, r: Array) -> tuple[Array, Array | float]:
        spread = self._spread(r)
        correlations, errors = self._X.correlate_roughly(spread)
        return self._standardised(correlations, spread), errors * self._factor[:, None]

    def columns(self, index: Array) -> Array:
        columns = self._X.columns(index)[self._rows]
        columns -= self._mean[index]
        columns *= self._factor[index]
        columns *= self._root[:, None]
        return columns

    def with_means(self, mean: Array) -> "Implicit":
        """The same centred columns, with these means put into them."""
        norms = np.hypot(self._norms, mean * self._factor * np.linalg.norm(self._root))
        return Implicit(self._X, self._rows, self._root, self._mean - mean, self._factor, norms)


class CentredSparse(Implicit):
    """X − 1·meanᵀ for a sparse X."""

    def __init__(self, X: Any, mean: Array, norms: Array) -> None:
        n, p = X.shape
        super().__init__(SparseDesign(X), np.arange(n), np.ones(n), mean, np.ones(p), norms)


def _dense_moments(X: Array, rows: Array, weights: Array, centre: bool) -> tuple[Array, Array, Array]:
    """Each column's mean, its sum of squares about that, and its range."""
    height = max(10 * STRIP_ENTRIES // X.shape[1], 1)
    p = X.shape[1]
    strips = [slice(at, at + height) for at in range(0, len(rows), height)]
    total = np.zeros(p)
    squares = np.zeros(p)
    least = np.full(p, np.inf)
    most = np.full(p, -np.inf)
    if centre:
        for strip in strips:
            part = X[rows[strip]]
            total += np.einsum("i,ij", weights[strip], part)
            least = np.minimum(least, part.min(axis=0))
            most = np.maximum(most, part.max(axis=0))
    mean = total / weights.sum()
    for strip in strips:
        squares += np.einsum("i,ij", weights[strip], np.square(X[rows[strip]] - mean))
    return mean, squares, most - least


def _sparse_moments(X: Any, weights: Array, centre: bool) -> tuple[Array, Array, Array]:
    p = X.shape[1]
    owner = np.repeat(np.arange(X.shape[1]), np.diff(X.indptr))
    of_entry = weights[X.indices]
    mean = np.bincount(owner, of_entry * X.data, p) / weights.sum() if centre else np.zeros(p)
    unstored = np.where(np.diff(X.indptr) < X.shape[0], weights.sum() - np.bincount(owner, of_entry, p), 0.0)
    squares = np.bincount(owner, of_entry * (X.data - mean[owner]) ** 2, p) + unstored * mean**2
    return mean, squares, (X.max(axis=0) - X.min(axis=0)).toarray().ravel()


class Standardised:
    """X and y, centred and with columns of 2-norm one if asked. With centring, a constant column becomes zero.

    Only `rows` are used, where given. A row of weight w counts as w rows in the means and the norms, and is then
    multiplied by w to the `power`. Given a dense X's `design`, the result may refer to that in place of a copy.
    With `repeats`, every row counts that many times more in the norms, and is multiplied by it to `repeat_power`.
    `length` takes the place of the norm one, and `centres_y=False` leaves y as it is. With `shifts_X=False`, the
    norms are still taken about the means, but the means stay in X, so that a sparse X stays sparse.
    Last, each column is divided by its entry of `divisors`. Those with a divisor of zero are regressed out of the
    others and of y, and become zero themselves; `restore` finds their coefficients.
    """

    def __init__(
        self,
        X: Any,
        y: Array,
        centre: bool,
        scale: bool,
        weights: Array | None = None,
        rows: Array | None = None,
        power: float = 0.5,
        design: Design | None = None,
        repeats: float = 1.0,
        repeat_power: float = 0.5,
        length: float = 1.0,
        centres_y: bool = True,
        shifts_X: bool = True,
        divisors: Array | None = None,
    ) -> None:
        rows = np.arange(len(y)) if rows is None else rows
        y = y[rows]
        weights = np.ones(len(rows)) if weights is None else weights[rows]
        mean = np.zeros(y.shape[1:])
        if centre and centres_y:
            mean = np.where(np.ptp(y, axis=0) > 0, np.average(y, 0, weights), y[0])
        self.y_mean: Any = mean if y.ndim == 2 else float(mean)
        self.root = weights**power * repeats**repeat_power
        """What an intercept of one adds to each row."""
        weights = weights * repeats
        self.y = ((y - self.y_mean).T * self.root).T
        if sparse.issparse(X):
            X = sparse.csc_array(sparse.csr_array(X, dtype=float)[rows])
            X.sum_duplicates()
            self.mean, squares, spread = _sparse_moments(X, weights, centre)
        else:
            self.mean, squares, spread = _dense_moments(X, rows, weights, centre)
        # A spread of a few units in the last place is rounding error, which scaling would blow up.
        varies = spread > 4 * np.finfo(float).eps * np.abs(self.mean) if centre else squares > 0
        norms = np.sqrt(np.where(varies, squares, 1.0))
        self.factor = varies / norms * length if scale else varies.astype(float)
        self._unit = self.factor if scale else np.ones(len(norms))
        if divisors is not None:
            self.factor = self.factor / np.where(divisors > 0, divisors, 1.0)
            self._unit = self._unit / np.where(divisors > 0, divisors, 1.0)
        self.counted_norms = norms * self.factor
        self.norms = self.counted_norms * repeats ** (repeat_power - 0.5)
        is_stable = (np.abs(self.mean) * varies * np.sqrt(weights.sum()) <= MOST_CANCELLATION * norms).all()
        self.X: Any
        if not shifts_X:
            self.mean = np.zeros(len(norms))
        if sparse.issparse(X) and centre and shifts_X:
            self.X = Implicit(SparseDesign(X), np.arange(len(y)), self.root, self.mean, self.factor, self.norms)
        elif sparse.issparse(X):
            X.data *= self.root[X.indices] * np.repeat(self.factor, np.diff(X.indptr))
            self.X = X
        elif design is not None and is_stable and len(np.unique(rows)) == len(rows):
            self.X = Implicit(design, rows, self.root, self.mean, self.factor, self.norms)
        else:
            self.X = X[rows].astype(float, copy=False)
            self.X -= self.mean
            self.X *= self.factor
            self.X *= self.root[:, None]
        self._covariates: Covariates | None = None
        if divisors is not None and not divisors.all():
            self._regress_out(np.flatnonzero(divisors == 0))

    def _regress_out(self, index: Array) -> None:
        self._covariates = covariates = Covariates(as_design(self.X), self.y, index)
        self.X = covariates.X.columns(np.arange(self.X.shape[1])) if isinstance(self.X, np.ndarray) else covariates.X
        self.y = covariates.y
        self.norms = covariates.X.norms
        self.counted_norms = self.counted_norms * (self.norms > 0)

    def X_with_means(self, mean: Array) -> Any:
        """The centred X as it would be if its columns had had these means, and kept them."""
        if isinstance(self.X, Implicit):
            return self.X.with_means(mean)
        return self.X if sparse.issparse(self.X) else self.X + np.outer(self.root, mean * self.factor)

    def uncentred_X(self) -> Any:
        return self.X_with_means(self.mean)

    def restore(self, beta: Array) -> tuple[Array, Any]:
        """Coefficients and intercept in the original units, for a vector β or for each row of a matrix."""
        coefficients = (self._covariates.completed(beta) if self._covariates else beta) * self._unit
        return coefficients, self.y_mean - np.einsum("...j,j", coefficients, self.mean)
