"""Centring and scaling the columns of X, without making a sparse X dense."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.blas import Array
from dantzig_lab.core.design import Design, SparseDesign
from dantzig_lab.core.errors import TooLargeError

# A Pyomo model needs the centred entries, which are dense. Past this many it is refused.
MOST_DENSE_ENTRIES = 5_000_000


class CentredSparse(Design):
    """X − 1·meanᵀ for a sparse X."""

    def __init__(self, X: Any, mean: Array, norms: Array) -> None:
        self._sparse, self._mean, self._norms, self.shape = SparseDesign(X), mean, norms, X.shape

    def times(self, beta: Array) -> Array:
        return self._sparse.times(beta) - self._mean @ beta

    def correlate(self, r: Array) -> Array:
        return self._sparse.correlate(r - r.mean(axis=0))

    def columns(self, index: Array) -> Array:
        return self._sparse.columns(index) - self._mean[index]

    @property
    def norms(self) -> Array:
        return self._norms

    @cached_property
    def matrix(self) -> Array:
        if self.shape[0] * self.shape[1] > MOST_DENSE_ENTRIES:
            raise TooLargeError(
                f"centring this sparse {self.shape[0]:,} × {self.shape[1]:,} X for a general solver would make it "
                "dense; use auto, greedy or ds-simplex, or do not centre"
            )
        return self.columns(np.arange(self.shape[1]))


class Standardised:
    """X and y, centred and with columns of 2-norm one if asked. With centring, a constant column becomes zero."""

    def __init__(self, X: Any, y: Array, centre: bool, scale: bool) -> None:
        n, p = X.shape
        self.y_mean = (float(y.mean()) if np.ptp(y) else float(y[0])) if centre else 0.0
        self.y = y - self.y_mean
        self.mean = np.asarray(X.mean(axis=0)).ravel() if centre else np.zeros(p)
        if sparse.issparse(X):
            X = sparse.csc_array(X, dtype=float, copy=True)
            X.sum_duplicates()
            stored = np.diff(X.indptr)
            owner = np.repeat(np.arange(p), stored)
            squares = np.bincount(owner, (X.data - self.mean[owner]) ** 2, p) + (n - stored) * self.mean**2
            spread = (X.max(axis=0) - X.min(axis=0)).toarray().ravel()
        else:
            spread, X = np.ptp(X, axis=0), X - self.mean
            squares = np.einsum("ij,ij->j", X, X)
        # A spread of a few units in the last place is rounding error, which scaling would blow up.
        varies = spread > 4 * np.finfo(float).eps * np.abs(self.mean) if centre else squares > 0
        norms = np.sqrt(np.where(varies, squares, 1.0))
        self.factor = varies / norms if scale else varies.astype(float)
        self.norms = norms * self.factor
        if sparse.issparse(X):
            X.data *= self.factor[owner]
            self.X = CentredSparse(X, self.mean * self.factor, self.norms) if centre else X
        else:
            X *= self.factor
            self.X = X

    def restore(self, beta: Array) -> tuple[Array, Any]:
        """Coefficients and intercept in the original units, for a vector β or for each row of a matrix."""
        coefficients = beta * self.factor
        return coefficients, self.y_mean - coefficients @ self.mean
