"""Columns that are not penalised. Under least squares they are regressed out first, as an intercept is."""

import numpy as np
from scipy import linalg

from dantzig_lab.core.linalg.blas import Array, product
from dantzig_lab.core.linalg.design import Computed, Design

DEPENDENT = 1e-10  # of a column's norm; if no more of it is left, it is a combination of the covariates
CANCELLING = 1e-3  # if less is left, its norm cannot be found from a difference of squares


class Regressed(Computed):
    """(X − QL) · diag(is_left), which refers to X. Q's columns are orthonormal, and L = QᵀX."""

    def __init__(self, X: Design, basis: Array, loadings: Array, norms: Array) -> None:
        self._X = X
        self._basis = basis
        self._loadings = loadings
        self._norms = norms
        self._is_left = 1.0 * (norms > 0)
        self.shape = X.shape
        self.has_cheap_products = X.has_cheap_products

    def _residual(self, values: Array) -> Array:
        return values - product(self._basis, product(self._basis.T, values))

    def times(self, beta: Array) -> Array:
        return self._residual(self._X.times((beta.T * self._is_left).T))

    def correlate(self, r: Array) -> Array:
        return (self._X.correlate(self._residual(r)).T * self._is_left).T

    def columns(self, index: Array) -> Array:
        return (self._X.columns(index) - product(self._basis, self._loadings[:, index])) * self._is_left[index]


class Covariates:
    """What is left of X and y once these columns are regressed out, and the coefficients that those then take."""

    def __init__(self, X: Design, y: Array, index: Array) -> None:
        self.index = index
        columns = X.columns(index)
        lengths = np.linalg.norm(columns, axis=0)
        lengths[lengths == 0] = 1
        U, values, Vt = linalg.svd(columns / lengths, full_matrices=False)
        rank = np.count_nonzero(values > DEPENDENT)
        basis = np.asfortranarray(U[:, :rank])
        self._from_basis = Vt[:rank].T / values[:rank] / lengths[:, None]
        self._loadings = X.correlate(basis).T
        self._y_loadings = basis.T @ y
        self.y = y - basis @ self._y_loadings
        self.y *= np.linalg.norm(self.y, axis=0) > DEPENDENT * np.linalg.norm(y, axis=0)
        self.X = Regressed(X, basis, self._loadings, self._norms_left(X, basis))

    def _norms_left(self, X: Design, basis: Array) -> Array:
        norms = np.sqrt(np.maximum(X.norms**2 - np.square(self._loadings).sum(axis=0), 0))
        small = np.flatnonzero((norms <= CANCELLING * X.norms) & (X.norms > 0))
        norms[small] = np.linalg.norm(X.columns(small) - product(basis, self._loadings[:, small]), axis=0)
        return np.where(norms > DEPENDENT * X.norms, norms, 0.0)

    def completed(self, beta: Array) -> Array:
        """With the covariates' own coefficients. The last axis runs over the columns, and any before it over y's."""
        beta = beta.copy()
        beta[..., self.index] = 0
        beta[..., self.index] = (self._y_loadings.T - beta @ self._loadings.T) @ self._from_basis.T
        return beta
