"""The matrix X behind one interface, whether it is dense, sparse or an operator."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.blas import ddot
from scipy.sparse.linalg import LinearOperator

from .blas import Array, product
from .errors import InputError, UnsupportedError

# XᵀX must neither overflow nor vanish, with room to spare for the solvers' own products.
SMALLEST_NORM, LARGEST_NORM = 1e-60, 1e60


class Design(ABC):
    """What the native solvers and the certificates need of X: products and columns."""

    shape: tuple[int, int]

    @abstractmethod
    def times(self, beta: Array) -> Array:
        """Xβ, for a vector or a matrix β."""

    @abstractmethod
    def correlate(self, r: Array) -> Array:
        """Xᵀr, for a vector or a matrix r."""

    @abstractmethod
    def columns(self, index: Array) -> Array:
        """X[:, index] as a dense array."""

    @property
    @abstractmethod
    def norms(self) -> Array:
        """The columns' 2-norms, or an estimate. They only set the scale of tolerances."""

    @property
    def matrix(self) -> Any:
        """X as an array or a CSR matrix, which the Pyomo models need."""
        raise UnsupportedError(
            "X is an operator and a Pyomo model needs its entries; use auto, greedy or ds-simplex on a "
            "stock DS or BPDN model, or pass a matrix"
        )

    @cached_property
    def typical_norm(self) -> float:
        """The root mean square of the column norms."""
        return float(np.sqrt(np.mean(self.norms**2)))

    def column(self, j: int) -> Array:
        return self.columns(np.array([j]))[:, 0]


class DenseDesign(Design):
    def __init__(self, X: Array) -> None:
        self.X = (X if X.flags.forc else np.ascontiguousarray(X)).view()
        self.X.flags.writeable = False
        self.shape = X.shape

    @property
    def matrix(self) -> Array:
        return self.X

    def times(self, beta: Array) -> Array:
        if beta.ndim == 2 and (used := np.flatnonzero(beta.any(axis=1))).size < len(beta) // 2:
            return product(self.columns(used), beta[used])  # a path's β are sparse, and share most of a support
        return product(self.X, beta)

    def correlate(self, r: Array) -> Array:
        return product(self.X.T, r)

    def columns(self, index: Array) -> Array:
        return self.X.take(index, axis=1) if self.X.flags.c_contiguous else self.X.T[index].T

    def column(self, j: int) -> Array:
        return self.X[:, j]

    @cached_property
    def norms(self) -> Array:
        return np.sqrt(np.einsum("ij,ij->j", self.X, self.X))

    @cached_property
    def typical_norm(self) -> float:
        flat = self.X.ravel(order="K")
        piece = 2**30  # BLAS counts in 32 bits
        squares = sum(ddot(flat[at : at + piece], flat[at : at + piece]) for at in range(0, flat.size, piece))
        return float(np.sqrt(squares / self.shape[1]))


class SparseDesign(Design):
    def __init__(self, X: Any) -> None:
        self.X = sparse.csc_array(X, dtype=float, copy=True)
        self.X.sum_duplicates()
        self.Xt = self.X.T
        self.shape = self.X.shape

    @cached_property
    def matrix(self) -> Any:
        return self.X.tocsr()

    def times(self, beta: Array) -> Array:
        return self.X @ beta

    def correlate(self, r: Array) -> Array:
        return self.Xt @ r

    def columns(self, index: Array) -> Array:
        return self.X[:, index].toarray()

    @cached_property
    def norms(self) -> Array:
        return np.sqrt(self.X.power(2).sum(axis=0))


class OperatorDesign(Design):
    def __init__(self, X: LinearOperator) -> None:
        self.X = X
        self.shape = X.shape

    def times(self, beta: Array) -> Array:
        return self._apply(self.X.matvec, beta, self.shape[0])

    def correlate(self, r: Array) -> Array:
        return self._apply(self.X.rmatvec, r, self.shape[1])

    @staticmethod
    def _apply(function: Any, values: Array, size: int) -> Array:
        # One vector at a time: many hand-written operators go wrong on the (p, 1) arrays that matmat sends.
        vectors = values.reshape(len(values), -1)
        result = np.empty((size, vectors.shape[1]), order="F")
        for k in range(vectors.shape[1]):
            result[:, k] = function(vectors[:, k].copy())
        return result.reshape(size, *values.shape[1:])

    def columns(self, index: Array) -> Array:
        result = np.empty((self.shape[0], len(index)), order="F")
        for k, j in enumerate(index):
            result[:, k] = self.times(np.eye(1, self.shape[1], j)[0])
        return result

    @cached_property
    def norms(self) -> Array:
        """Estimates: the mean of (Xᵀg)² over Gaussian g is the squared norm."""
        probes = np.random.default_rng(0).standard_normal((self.shape[0], 8))
        return np.sqrt(np.mean(self.correlate(probes) ** 2, axis=1))

    def check_adjoint(self) -> None:
        """A wrong rmatvec would make the certificate itself wrong."""
        rng = np.random.default_rng(0)
        r, beta = rng.standard_normal(self.shape[0]), rng.standard_normal(self.shape[1])
        try:
            image, correlation = self.times(beta), self.correlate(r)
        except NotImplementedError:
            raise InputError("X is an operator without rmatvec, and the solvers need Xᵀr") from None
        if abs(r @ image - correlation @ beta) > 1e-5 * np.linalg.norm(r) * np.linalg.norm(image):
            raise InputError("X's rmatvec is not the transpose of its matvec")


def as_real(values: Any, name: str) -> Array:
    """`values` as a float64 array, which may share their memory."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries")
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"its type is {array.dtype}")
        return array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from None


def require_finite(values: Any, name: str) -> None:
    """Name the first NaN or infinity in an array or a sparse matrix."""
    if sparse.issparse(values):
        entries = values.tocoo()
        places = np.transpose(entries.coords)[~np.isfinite(entries.data)]
    else:
        places = np.argwhere(~np.isfinite(values))
    if len(places):
        first = ", ".join(map(str, places[0]))
        raise InputError(f"{name} has {len(places)} NaN or infinite value(s), the first at {name}[{first}]")


def require_moderate(norm: float, name: str) -> None:
    if norm and not SMALLEST_NORM < norm < LARGEST_NORM:
        raise InputError(f"{name} has size {norm:.0e}, outside {SMALLEST_NORM} to {LARGEST_NORM}; rescale it")


def as_design(X: Any) -> Design:
    """Check X and wrap it. X is never modified, and a contiguous float64 array is not copied."""
    if isinstance(X, Design):
        return X
    if not (isinstance(X, LinearOperator) or sparse.issparse(X)):
        X = as_real(X, "X")
    elif np.dtype(X.dtype).kind == "c":
        raise InputError(f"X must hold real numbers: its type is {X.dtype}")
    if len(X.shape) != 2:
        raise InputError(f"X must have two dimensions (n × p), not shape {X.shape}")
    if 0 in X.shape:
        raise InputError(f"X is empty: {X.shape[0]} rows and {X.shape[1]} columns")

    design: Design
    if isinstance(X, LinearOperator):
        design = OperatorDesign(X)
        design.check_adjoint()
        if not np.isfinite(design.typical_norm):
            raise InputError("X's products hold NaN or infinite values")
    else:
        design = SparseDesign(X) if sparse.issparse(X) else DenseDesign(X)
        if not np.isfinite(design.typical_norm):
            require_finite(design.matrix, "X")
    require_moderate(design.typical_norm, "X")
    return design
