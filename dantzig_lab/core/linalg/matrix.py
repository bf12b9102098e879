"""A matrix that refers to large blocks, such as X, and never copies them."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from dantzig_lab.core.errors import require_memory

from .blas import Array, product
from .design import Design, SparseDesign
from .kronecker import Repeated

# A product of sparse matrices stays factored if it would have this many times the entries of its factors.
MOST_FILL = 8
MOST_REMEMBERED = 12  # results, for each matrix
TRANSPOSED_FORM = {"csr": "csc", "csc": "csr"}  # the same arrays, read the other way
# SciPy's own loops. They are private, so its public product serves where they are not found.
MATVECS = {form: getattr(getattr(sparse, "_sparsetools", None), f"{form}_matvec", None) for form in TRANSPOSED_FORM}
R = TypeVar("R")


def identity(size: int) -> Any:
    return selection(np.arange(size), size)


def selection(index: Array, width: int, weights: Any = 1.0) -> Any:
    """The sparse matrix whose row k holds weights[k] in column index[k]."""
    values = np.array(np.broadcast_to(weights, len(index)), dtype=float)
    return sparse.csr_array((values, np.array(index, np.intp), np.arange(len(index) + 1)), shape=(len(index), width))


def row_numbers(matrix: Any) -> Array:
    """The row of each stored entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def same_places(first: Any, second: Any) -> bool:
    """Whether two CSR matrices store entries in the same places, in the same order."""
    return np.array_equal(first.indptr, second.indptr) and np.array_equal(first.indices, second.indices)


def with_entries(matrix: Any, values: Array) -> Any:
    """A sparse matrix with other values in the same places. SciPy's constructor would check those places again."""
    other = copy(matrix)
    other.data = values
    return other


def sparse_times(matrix: Any, x: Array, transposed: bool = False) -> Array:
    """matrix @ x, or matrix.T @ x. For a small matrix, SciPy's checks take five times as long as its product."""
    n_rows, n_columns = matrix.shape[::-1] if transposed else matrix.shape
    form = TRANSPOSED_FORM.get(matrix.format) if transposed else matrix.format
    product_into = MATVECS.get(form or "")
    if product_into is None or x.shape != (n_columns,) or x.dtype != float or matrix.data.dtype != float:
        return (matrix.T if transposed else matrix) @ x
    result = np.zeros(n_rows)
    product_into(n_rows, n_columns, matrix.indptr, matrix.indices, matrix.data, x, result)
    return result


def _resized(matrix: Any, shape: tuple[int, int], top: int = 0) -> Any:
    """A CSR matrix with empty rows above and below it, and empty columns to its right."""
    if matrix.shape == shape:
        return matrix
    below = np.full(shape[0] - top - matrix.shape[0], matrix.indptr[-1])
    ends = np.concatenate((np.zeros(top, below.dtype), matrix.indptr, below))
    return sparse.csr_array((matrix.data, matrix.indices, ends), shape=shape)


def _remembered(method: Callable[..., R]) -> Callable[..., R]:
    """For a Matrix's method. One model at many λ is rewritten in the same way each time, which then costs nothing."""

    def key_of(argument: Any) -> Any:
        if isinstance(argument, tuple | list):
            return tuple(map(key_of, argument))
        if isinstance(argument, np.ndarray):
            return argument.dtype.char, argument.tobytes()
        return repr(argument) if isinstance(argument, slice) else argument

    @wraps(method)
    def remembering(self: Matrix, *arguments: Any) -> R:
        if self.memory is None:
            return method(self, *arguments)
        if (key := (method, key_of(arguments))) not in self.memory:
            if len(self.memory) == MOST_REMEMBERED:
                self.memory.clear()
            result = method(self, *arguments)
            self.memory[key] = result.remembering() if isinstance(result, Matrix) else result
        return self.memory[key]

    return remembering


class Composed(Design):
    """first · middle · second, where `middle` is sparse, or None for the identity."""

    def __init__(self, first: Design, middle: Any, second: Design) -> None:
        self.first = first
        self.second = second
        self.shape = (first.shape[0], second.shape[1])
        self.middle = identity(second.shape[0]) if middle is None else sparse.csr_array(middle)

    def times(self, beta: Array) -> Array:
        return self.first.times(self.middle @ self.second.times(beta))

    def correlate(self, r: Array) -> Array:
        return self.second.correlate(self.middle.T @ self.first.correlate(r))

    def columns(self, index: Array) -> Array:
        return self.first.times(self.middle @ self.second.columns(index))

    def rows(self, index: Array) -> Array:
        return self.second.correlate(self.middle.T @ self.first.rows(index).T).T

    def gram_factor(self) -> float | None:
        """k, if this is k times the Gram matrix of `second`."""
        middle = self.middle
        if not self.first.T.is_same(self.second):
            return None
        diagonal = middle.diagonal()
        return float(diagonal[0]) if middle.nnz == len(diagonal) and diagonal[0] and not np.ptp(diagonal) else None

    def submatrix(self, rows: Array, columns: Array) -> Array:
        if factor := self.gram_factor():
            return factor * self.second.gram(rows, columns)
        return product(self.first.rows(rows), self.middle @ self.second.columns(columns))


class Block(NamedTuple):
    """left · design · right. The sparse factors place the design's rows and columns, with signs and weights."""

    left: Any
    design: Design
    right: Any

    def submatrix(self, rows: Array, columns: Array) -> Array:
        left = self.left[rows]
        right = self.right[:, columns].tocsc()
        used_rows = np.unique(left.indices)
        used_columns = np.unique(right.indices)
        if not (used_rows.size and used_columns.size):
            return np.zeros((len(rows), len(columns)))
        core = self.design.submatrix(used_rows, used_columns)
        return _combine(left, used_rows, _combine(right.T, used_columns, core, axis=1), axis=0)

    def copies(self) -> tuple[Array, Array]:
        """For each entry of the left and of the right factor, the copy of a repeated matrix that it meets."""
        left, design, right = self
        if not isinstance(design, Repeated):
            return np.zeros(left.nnz, int), np.zeros(right.nnz, int)
        n_rows, n_columns = design.design.shape
        return design.split(left.indices, n_rows)[1], design.split(row_numbers(right), n_columns)[1]

    def factors(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """For a design that is itself a product: two arrays whose product is the submatrix."""
        design = self.design
        assert isinstance(design, Composed)
        inner = np.arange(design.second.shape[0])
        first = Block(self.left, design.first, design.middle).submatrix(rows, inner)
        second = Block(identity(len(inner)), design.second, self.right).submatrix(inner, columns)
        return np.ascontiguousarray(first), second


def _combine(weights: Any, used: Array, values: Array, axis: int) -> Array:
    """weights[:, used] applied along an axis of `values`. Usually that only picks and scales."""
    places = np.searchsorted(used, weights.indices)
    if np.diff(weights.indptr).max() > 1:
        packed = sparse.csr_array((weights.data, places, weights.indptr), shape=(weights.shape[0], len(used)))
        return (packed @ values.T).T if axis else packed @ values
    picks = np.zeros(weights.shape[0], int)
    factors = np.zeros(weights.shape[0])
    filled = row_numbers(weights)
    picks[filled] = places
    factors[filled] = weights.data
    if not np.array_equal(picks, np.arange(values.shape[axis])):
        values = values[:, picks] if axis else values[picks]
    return values if (factors == 1).all() else values * (factors if axis else factors[:, None])


@dataclass(frozen=True, eq=False)
class Matrix:
    """A CSR matrix plus a sum of blocks."""

    plain: Any
    blocks: tuple[Block, ...] = ()
    memory: dict[Any, Any] | None = None

    def remembering(self) -> Matrix:
        """The same matrix, which keeps what is made from it."""
        return Matrix(self.plain, self.blocks, {})

    @classmethod
    def of(cls, source: Any) -> Matrix:
        if isinstance(source, Design):
            block = Block(identity(source.shape[0]), source, identity(source.shape[1]))
            return cls(sparse.csr_array(source.shape), (block,))
        return source if isinstance(source, Matrix) else cls(sparse.csr_array(source))

    @property
    def shape(self) -> tuple[int, int]:
        return self.plain.shape

    @property
    def nnz(self) -> int:
        """The entries that it stands for, counting each block once."""
        return self.plain.nnz + sum(block.design.entries for block in self.blocks)

    @property
    def T(self) -> Matrix:
        blocks = (Block(right.T.tocsr(), design.T, left.T.tocsr()) for left, design, right in self.blocks)
        return Matrix(self.plain.T.tocsr(), tuple(blocks))

    def has_places_of(self, other: Matrix) -> bool:
        return not (self.blocks or other.blocks) and same_places(self.plain, other.plain)

    def times(self, x: Array) -> Array:
        result = sparse_times(self.plain, x)
        for left, design, right in self.blocks:
            if (inner := sparse_times(right, x)).any():
                result += sparse_times(left, design.times(inner))
        return result

    def transposed_times(self, y: Array) -> Array:
        result = sparse_times(self.plain, y, transposed=True)
        for left, design, right in self.blocks:
            if (inner := sparse_times(left, y, transposed=True)).any():
                result += sparse_times(right, design.correlate(inner), transposed=True)
        return result

    @_remembered
    def fingerprints(self) -> Array:
        """A random sum of the rows, which tells the columns apart."""
        return self.transposed_times(np.random.default_rng(0).standard_normal(self.shape[0]))

    @cached_property
    def _absolute(self) -> Matrix:
        """The blocks keep their designs as they are."""
        blocks = (Block(abs(left), design, abs(right)) for left, design, right in self.blocks)
        return Matrix(with_entries(self.plain, abs(self.plain.data)), tuple(blocks))

    def magnitudes(self, values: Array, transposed: bool = False) -> Array:
        """|A|·|values|, or |A|ᵀ·|values|: the size of the terms that a product sums."""
        values = np.abs(values)
        result = sparse_times(self._absolute.plain, values, transposed)
        for left, design, right in self._absolute.blocks:
            first, last = (left, right) if transposed else (right, left)
            sizes = design.magnitudes(sparse_times(first, values, transposed), transposed)
            result += sparse_times(last, sizes, transposed)
        return result

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return self.times(other)
        return self._product(Matrix.of(other))

    @_remembered
    def _product(self, other: Matrix) -> Matrix:
        blocks = [Block(self.plain @ left, design, right) for left, design, right in other.blocks]
        for left, design, right in self.blocks:
            blocks.append(Block(left, design, right @ other.plain))
            for inner in other.blocks:
                if (middle := right @ inner.left).nnz:
                    blocks.append(Block(left, Composed(design, middle, inner.design), inner.right))
        fill = np.diff(other.plain.indptr)[self.plain.indices].sum()
        if fill <= MOST_FILL * (self.plain.nnz + other.plain.nnz) + 10_000:
            return Matrix(self.plain @ other.plain, _merged(blocks))
        factored = Matrix.of(Composed(SparseDesign(self.plain), None, SparseDesign(other.plain)))
        return Matrix(factored.plain, _merged([*blocks, *factored.blocks]))

    @_remembered
    def __add__(self, other: Matrix) -> Matrix:
        """The narrower of the two is taken to end in empty columns."""
        width = max(self.shape[1], other.shape[1])
        first = self.widened(width)
        second = other.widened(width)
        return Matrix(first.plain + second.plain, _merged([*first.blocks, *second.blocks]))

    @_remembered
    def __getitem__(self, index: Any) -> Matrix:
        """A[rows] or A[:, columns]."""
        if isinstance(index, tuple):
            blocks = [Block(left, design, right[index]) for left, design, right in self.blocks]
        else:
            blocks = [Block(left[index], design, right) for left, design, right in self.blocks]
        return Matrix(self.plain[index], _merged(blocks))

    @_remembered
    def scaled(self, rows: Any) -> Matrix:
        """Each row times its factor, or all of them times one number."""

        def times(matrix: Any) -> Any:
            factors = rows[row_numbers(matrix)] if np.ndim(rows) else rows
            return with_entries(matrix, matrix.data * factors)

        return Matrix(times(self.plain), tuple(Block(times(left), *rest) for left, *rest in self.blocks))

    def widened(self, width: int) -> Matrix:
        if width == self.shape[1]:
            return self
        blocks = (each._replace(right=_resized(each.right, (each.right.shape[0], width))) for each in self.blocks)
        return Matrix(_resized(self.plain, (self.shape[0], width)), tuple(blocks))

    @staticmethod
    def stack(parts: list[Matrix], width: int) -> Matrix:
        """One below the other."""
        height = sum(part.shape[0] for part in parts)
        top = 0
        blocks = []
        for part in parts:
            for left, design, right in part.widened(width).blocks:
                blocks.append(Block(_resized(left, (height, left.shape[1]), top), design, right))
            top += part.shape[0]
        ends = np.cumsum(np.concatenate([[0], *(np.diff(part.plain.indptr) for part in parts)]))
        values = np.concatenate([np.zeros(0), *(part.plain.data for part in parts)])
        columns = np.concatenate([np.zeros(0, np.int32), *(part.plain.indices for part in parts)])
        return Matrix(sparse.csr_array((values, columns, ends), shape=(height, width)), _merged(blocks))

    @_remembered
    def tidied(self) -> Matrix:
        """With each entry stored once, and no zero stored."""
        return Matrix(_canonical(self.plain), _merged([*self.blocks]))

    @_remembered
    def above(self, other: Matrix) -> Matrix:
        return Matrix.stack([self, other], self.shape[1])

    @_remembered
    def in_blocks(self) -> tuple[Array, Array]:
        """Which rows, and which columns, meet a block."""
        rows = np.zeros(self.shape[0], bool)
        columns = np.zeros(self.shape[1], bool)
        for left, _, right in self.blocks:
            rows |= np.diff(left.indptr) > 0
            columns[right.indices] = True
        return rows, columns

    def submatrix(self, rows: Array, columns: Array) -> Array:
        parts = [block.submatrix(rows, columns) for block in self.blocks]
        entries = self.plain[rows][:, columns]
        if entries.nnz or not parts:
            parts.append(entries.toarray())
        return sum(parts[1:], parts[0])

    @_remembered
    def tocsr(self) -> Any:
        """With every block written out."""
        if not self.blocks and self.plain.indices.dtype == np.int32 and _canonical(self.plain) is self.plain:
            return self.plain
        require_memory(48.0 * self.nnz, "writing the model's matrix out in full", "solver auto never does that")
        whole = self.plain
        for left, design, right in self.blocks:
            whole = whole + left @ sparse.csr_array(design.matrix) @ right
        whole = sparse.csr_array(whole, copy=not self.blocks)
        whole.sum_duplicates()
        whole.eliminate_zeros()
        if whole.nnz < 2**31:
            whole.indices = whole.indices.astype(np.int32)
            whole.indptr = whole.indptr.astype(np.int32)
        return whole


def _ratio(a: Any, b: Any) -> float | None:
    """The k for which the sparse matrix a is k·b, if there is one."""
    if not same_places(a, b):
        return None
    k = float(a.data[0] / b.data[0])
    return k if np.array_equal(a.data, k * b.data) else None


def _merged(blocks: list[Block]) -> tuple[Block, ...]:
    """Without the empty ones, and with X·v − X·w as X·(v − w), which is half the work."""
    kept: list[Block] = []
    for left, design, right in blocks:
        left = _canonical(left)
        right = _canonical(right)
        if not (left.nnz and right.nnz):
            continue
        for place, known in enumerate(kept):
            if not known.design.is_same(design):
                continue
            if (k := _ratio(left, known.left)) is not None:
                kept[place] = Block(known.left, design, _canonical(known.right + k * right))
                break
            if (k := _ratio(right, known.right)) is not None:
                kept[place] = Block(_canonical(known.left + k * left), design, known.right)
                break
        else:
            kept.append(Block(left, design, right))
    return tuple(block for block in kept if block.left.nnz and block.right.nnz)


def _canonical(matrix: Any) -> Any:
    if matrix.format != "csr" or not matrix.has_canonical_format or not matrix.data.all():
        matrix = sparse.csr_array(matrix, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    return matrix
