"""A matrix that multiplies each column, or each row, of a matrix of variables."""

from functools import cached_property

import numpy as np
from scipy import sparse

from dantzig_lab.core.errors import require_memory

from .blas import Array, Sparse
from .design import Design

BYTES_PER_ENTRY = 48  # of a sparse matrix, while it is put together


class Repeated(Design):
    """S ⊗ I or I ⊗ S, for an identity of order `copies`. Only a solver that needs every entry has it formed.

    With B's entries row after row, S ⊗ I gives those of S @ B, and I ⊗ S those of B @ Sᵀ.
    """

    def __init__(self, design: Design, copies: int, on_left: bool) -> None:
        self.design = design
        self.copies = copies
        self.on_left = on_left
        self.shape = design.shape[0] * copies, design.shape[1] * copies
        self.has_entries = design.has_entries
        self.has_cheap_products = True

    def _as_columns(self, values: Array) -> Array:
        """Each copy's part of each vector, as a column."""
        length = len(values) // self.copies
        if self.on_left:
            return values.reshape(length, -1)
        return values.reshape(self.copies, length, -1).swapaxes(0, 1).reshape(length, -1)

    def _from_columns(self, columns: Array, like: Array) -> Array:
        by_copy = columns.reshape(len(columns), self.copies, -1)
        ordered = by_copy if self.on_left else by_copy.swapaxes(0, 1)
        return ordered.reshape(len(columns) * self.copies, *like.shape[1:])

    def split(self, index: Array, length: int) -> tuple[Array, Array]:
        """Each position's place in S, and its copy."""
        return np.divmod(index, self.copies) if self.on_left else np.divmod(index, length)[::-1]

    def times(self, beta: Array) -> Array:
        return self._from_columns(self.design.times(self._as_columns(beta)), beta)

    def correlate(self, r: Array) -> Array:
        return self._from_columns(self.design.correlate(self._as_columns(r)), r)

    def submatrix(self, rows: Array, columns: Array) -> Array:
        inner_rows, row_copies = self.split(rows, self.design.shape[0])
        inner_columns, column_copies = self.split(columns, self.design.shape[1])
        used_rows, row_places = np.unique(inner_rows, return_inverse=True)
        used_columns, column_places = np.unique(inner_columns, return_inverse=True)
        entries = self.design.submatrix(used_rows, used_columns)[np.ix_(row_places, column_places)]
        entries *= row_copies[:, None] == column_copies
        return entries

    def columns(self, index: Array) -> Array:
        return self.submatrix(np.arange(self.shape[0]), index)

    def rows(self, index: Array) -> Array:
        return self.submatrix(index, np.arange(self.shape[1]))

    def magnitudes(self, values: Array, transposed: bool = False) -> Array:
        parts = self._as_columns(values)
        if self.has_entries:
            sizes = abs(self.design.matrix)
            result = (sizes.T if transposed else sizes) @ parts
        else:
            result = np.column_stack([self.design.magnitudes(part, transposed) for part in parts.T])
        return self._from_columns(result, values)

    @cached_property
    def norms(self) -> Array:
        return (np.repeat if self.on_left else np.tile)(self.design.norms, self.copies)

    @property
    def entries(self) -> int:
        return self.design.entries * self.copies

    @property
    def nonzeros(self) -> int:
        return self.design.nonzeros * self.copies

    @property
    def matrix(self) -> Sparse:
        require_memory(BYTES_PER_ENTRY * self.nonzeros, "writing this product of matrices out in full", "use auto")
        factors = sparse.csr_array(self.design.matrix), sparse.eye_array(self.copies)
        return sparse.kron(*(factors if self.on_left else factors[::-1]), format="csr")

    @property
    def T(self) -> Design:
        return Repeated(self.design.T, self.copies, self.on_left)

    def is_same(self, other: Design) -> bool:
        if not isinstance(other, Repeated):
            return False
        return (other.copies, other.on_left) == (self.copies, self.on_left) and other.design.is_same(self.design)
