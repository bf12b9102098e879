"""The matrix X behind one interface, whether it is dense, sparse or an operator."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from scipy import sparse
from scipy.linalg.blas import ddot
from scipy.sparse.linalg import LinearOperator

from dantzig_lab.core.errors import InputError, TooLargeError, UnsupportedError

from .blas import Array, narrow_product, product

# XᵀX must neither overflow nor vanish, with room to spare for the solvers' own products.
SMALLEST_NORM = 1e-60
LARGEST_NORM = 1e60
SINGLE_ERROR = 1e-6  # of a product of two unit vectors in single precision
SAMPLED_ROWS = 8  # enough to see that an array is dense, without a pass over all of it
# A general solver needs a centred matrix's entries, which are dense. Past this many it is refused.
MOST_DENSE_ENTRIES = 5_000_000
STRIP_ENTRIES = 100_000  # taken at once where a whole copy of X would be wasteful


class Design(ABC):
    """What the solvers and the certificates need of a matrix: products, columns and rows."""

    shape: tuple[int, int]
    has_entries = False
    """Whether `matrix` is at hand."""
    has_cheap_products = False
    """Whether a product with it takes far fewer than n·p operations."""
    label = ""
    """How a printed model refers to it."""
    __array_ufunc__ = None  # NumPy must not take it for an array of objects

    @abstractmethod
    def times(self, beta: Array) -> Array:
        """Xβ, for a vector or a matrix β."""

    @abstractmethod
    def correlate(self, r: Array) -> Array:
        """Xᵀr, for a vector or a matrix r."""

    def correlate_roughly(self, r: Array) -> tuple[Array, Array | float]:
        """Xᵀr for a matrix r of few columns, perhaps sooner; and about how far each entry may be out."""
        return self.correlate(r), 0.0

    @abstractmethod
    def columns(self, index: Array) -> Array:
        """X[:, index] as a dense array."""

    @cached_property
    def norms(self) -> Array:
        """The columns' 2-norms, which only set the scale of tolerances.

        These are estimates: the mean of (Xᵀg)² over Gaussian g is the squared norm.
        """
        probes = np.random.default_rng(0).standard_normal((self.shape[0], 8))
        return np.sqrt(np.mean(self.correlate(probes) ** 2, axis=1))

    @property
    def matrix(self) -> Any:
        """X as an array or a CSR matrix."""
        raise UnsupportedError("X is an operator and this solver needs its entries; use auto, or pass a matrix")

    @cached_property
    def typical_norm(self) -> float:
        """The root mean square of the column norms."""
        return float(np.sqrt(np.mean(self.norms**2)))

    @property
    def entries(self) -> int:
        """How many numbers it stands for."""
        return self.shape[0] * self.shape[1]

    @property
    def nonzeros(self) -> int:
        """At most this many of them are not zero."""
        return self.entries

    @property
    def T(self) -> Design:
        return Transposed(self)

    def is_same(self, other: Design) -> bool:
        return self is other

    def column(self, j: int) -> Array:
        return self.columns(np.array([j]))[:, 0]

    def rows(self, index: Array) -> Array:
        """X[index, :] as a dense array."""
        return _unit_products(self.correlate, index, self.shape).T

    def submatrix(self, rows: Array, columns: Array) -> Array:
        return self.rows(rows)[:, columns] if len(rows) < len(columns) else self.columns(columns)[rows]

    def gram(self, left: Array, right: Array) -> Array:
        """X[:, left]ᵀX[:, right]."""
        return product(self.columns(left).T, self.columns(right))

    def magnitudes(self, values: Array, transposed: bool = False) -> Array:
        """|X|·values or |X|ᵀ·values. Without the entries, it is the typical size of one entry of X·values."""
        typical_entry = self.typical_norm / np.sqrt(self.shape[0])
        return np.full(self.shape[transposed], typical_entry * np.linalg.norm(values))

    def with_columns(self, index: Array) -> Design:
        return Chosen(self, index)

    @property
    def preconditioner(self) -> Array:
        """The inverse diagonal of XᵀX, or ones where that is only estimated."""
        return 1 / self.norms**2 if self.has_entries else np.ones(self.shape[1])

    def owned(self) -> Design:
        """The same matrix, out of reach of later changes to the caller's array."""
        return self

    def __matmul__(self, values: Any) -> Any:
        return self.times(values) if isinstance(values, np.ndarray) else NotImplemented

    def __getitem__(self, index: Any) -> Row:
        i, j = index if isinstance(index, tuple) else (index, slice(None))
        if isinstance(i, slice) == isinstance(j, slice) or slice(None) not in (i, j):
            raise UnsupportedError("X is an operator, so it gives only whole rows X[i, :] and whole columns X[:, j]")
        return Row(self.T, int(j)) if isinstance(i, slice) else Row(self, int(i))

    def __deepcopy__(self, memo: dict[int, Any]) -> Design:
        return self  # it never changes, so a model's clones share it


class Row(NamedTuple):
    """One row of a matrix, referred to and not computed."""

    design: Design
    number: int


def _unit_products(multiply: Any, index: Array, shape: tuple[int, int]) -> Array:
    """The products with these unit vectors, each of length shape[0], as the columns of an array."""
    result = np.empty((shape[1], len(index)), order="F")
    for k, j in enumerate(index):
        result[:, k] = multiply(np.eye(1, shape[0], j)[0])
    return result


class Computed(Design):
    """One that is worked out from another as it is used, and whose columns' norms are known."""

    _norms: Array

    @property
    def norms(self) -> Array:
        return self._norms

    @property
    def preconditioner(self) -> Array:
        return 1 / np.where(self._norms > 0, self._norms, 1.0) ** 2

    @cached_property
    def matrix(self) -> Array:
        if self.shape[0] * self.shape[1] > MOST_DENSE_ENTRIES:
            raise TooLargeError(
                f"centring this sparse {self.shape[0]:,} × {self.shape[1]:,} X for a general solver would make it "
                "dense; use auto, greedy or ds-simplex, or do not centre"
            )
        return self.columns(np.arange(self.shape[1]))


class Chosen(Design):
    """Some of a design's columns, referred to and not computed."""

    def __init__(self, design: Design, index: Array) -> None:
        self.design = design
        self.index = index
        self.shape = (design.shape[0], len(index))

    def times(self, beta: Array) -> Array:
        whole = np.zeros((self.design.shape[1], *beta.shape[1:]))
        whole[self.index] = beta
        return self.design.times(whole)

    def correlate(self, r: Array) -> Array:
        return self.design.correlate(r)[self.index]

    def columns(self, index: Array) -> Array:
        return self.design.columns(self.index[index])

    def column(self, j: int) -> Array:
        return self.design.column(self.index[j])

    @cached_property
    def norms(self) -> Array:
        return self.design.norms[self.index]

    @property
    def preconditioner(self) -> Array:
        return self.design.preconditioner[self.index]


class Transposed(Design):
    def __init__(self, design: Design) -> None:
        self.design = design
        self.shape = design.shape[::-1]
        self.label = design.label and f"{design.label}.T"
        self.has_entries = design.has_entries

    def times(self, beta: Array) -> Array:
        return self.design.correlate(beta)

    def correlate(self, r: Array) -> Array:
        return self.design.times(r)

    def columns(self, index: Array) -> Array:
        return self.design.rows(index).T

    def rows(self, index: Array) -> Array:
        return self.design.columns(index).T

    def submatrix(self, rows: Array, columns: Array) -> Array:
        return self.design.submatrix(columns, rows).T

    def magnitudes(self, values: Array, transposed: bool = False) -> Array:
        return self.design.magnitudes(values, not transposed)

    @property
    def matrix(self) -> Any:
        return self.design.matrix.T

    @property
    def entries(self) -> int:
        return self.design.entries

    @property
    def nonzeros(self) -> int:
        return self.design.nonzeros

    @property
    def T(self) -> Design:
        return self.design

    def is_same(self, other: Design) -> bool:
        return isinstance(other, Transposed) and other.design is self.design


# The arrays that only a design can reach, by their id. A view of one of them can never change.
_OWNED: WeakValueDictionary[int, DenseDesign] = WeakValueDictionary()


def owner_of(view: Array) -> DenseDesign | None:
    return _OWNED.get(id(view.base))


class DenseDesign(Design):
    has_entries = True

    def __init__(self, X: Array) -> None:
        self.X = (X if X.flags.forc else np.ascontiguousarray(X)).view()
        self.X.flags.writeable = False
        self.shape = X.shape

    @classmethod
    def taking(cls, X: Array, label: str = "") -> DenseDesign:
        """Of a new array, to which the caller keeps no reference."""
        design = cls(X)
        design.X.base.flags.writeable, design.label = False, label  # type: ignore[union-attr]
        _OWNED[id(design.X.base)] = design
        return design

    def owned(self) -> Design:
        return self if owner_of(self.X) is self else self.taking(self.X.copy(order="K"), self.label)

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

    def rows(self, index: Array) -> Array:
        return self.X[index]

    def submatrix(self, rows: Array, columns: Array) -> Array:
        if len(rows) * self.shape[1] < len(columns) * self.shape[0]:
            return self.X[rows].take(columns, axis=1)
        return self.columns(columns)[rows]

    def magnitudes(self, values: Array, transposed: bool = False) -> Array:
        X = self.X
        if not X.flags.c_contiguous:
            X = X.T
            transposed = not transposed
        result = np.zeros(X.shape[transposed])
        height = max(STRIP_ENTRIES // X.shape[1], 1)
        for at in range(0, len(X), height):
            strip = np.abs(X[at : at + height])
            if transposed:
                result += product(strip.T, values[at : at + height])
            else:
                result[at : at + height] = product(strip, values)
        return result

    @cached_property
    def nonzeros(self) -> int:
        """They are counted only if a sample of the rows is mostly zeros, as in `np.diff(np.eye(n))`."""
        sample = self.X[:: max(len(self.X) // SAMPLED_ROWS, 1)]
        return self.entries if 2 * np.count_nonzero(sample) > sample.size else int(np.count_nonzero(self.X))

    @cached_property
    def norms(self) -> Array:
        return np.sqrt(np.einsum("ij,ij->j", self.X, self.X))

    @cached_property
    def typical_norm(self) -> float:
        flat = self.X.ravel(order="K")
        piece = 2**30  # BLAS counts in 32 bits
        squares = sum(ddot(flat[at : at + piece], flat[at : at + piece]) for at in range(0, flat.size, piece))
        return float(np.sqrt(squares / self.shape[1]))


class MuchUsedDesign(DenseDesign):
    """It keeps a copy in single precision for rough products, whose time goes on reading X from memory."""

    @cached_property
    def _single(self) -> Array:
        return np.divide(self.X, self.typical_norm or 1.0, np.empty_like(self.X, np.float32), casting="same_kind")

    def correlate_roughly(self, r: Array) -> tuple[Array, Array | float]:
        lengths = np.linalg.norm(r, axis=0)
        lengths[lengths == 0] = 1
        values = narrow_product(self._single.T, r / lengths) * (lengths * self.typical_norm)
        return values, SINGLE_ERROR * np.outer(self.norms, lengths)


class SparseDesign(Design):
    has_entries = has_cheap_products = True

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

    def column(self, j: int) -> Array:
        stored = slice(*self.X.indptr[j : j + 2])
        result = np.zeros(self.shape[0])
        result[self.X.indices[stored]] = self.X.data[stored]
        return result

    def rows(self, index: Array) -> Array:
        return self.matrix[index].toarray()

    def with_columns(self, index: Array) -> Design:
        return SparseDesign(self.X[:, index])

    def submatrix(self, rows: Array, columns: Array) -> Array:
        return self.X[:, columns].tocsr()[rows].toarray()

    def gram(self, left: Array, right: Array) -> Array:
        return (self.X[:, left].T @ self.X[:, right]).toarray()

    def magnitudes(self, values: Array, transposed: bool = False) -> Array:
        return abs(self.Xt if transposed else self.X) @ values

    @property
    def entries(self) -> int:
        return self.X.nnz

    @cached_property
    def norms(self) -> Array:
        return np.sqrt(
            np.bincount(np.repeat(np.arange(self.shape[1]), np.diff(self.X.indptr)), self.X.data**2, self.shape[1])
        )


class OperatorDesign(Design):
    has_cheap_products = True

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
        return _unit_products(self.times, index, self.shape[::-1])

    def check_adjoint(self) -> None:
        """A wrong rmatvec would make the certificate itself wrong."""
        rng = np.random.default_rng(0)
        r = rng.standard_normal(self.shape[0])
        beta = rng.standard_normal(self.shape[1])
        try:
            image = self.times(beta)
            correlation = self.correlate(r)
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
    design.label = "X"
    return design
