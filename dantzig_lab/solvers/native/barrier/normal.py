"""A D Aᵀ for a compiled matrix A, by dense BLAS wherever A is dense."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.linalg.blas import Array, lower_gram, product

DENSE = 0.05  # above this density, BLAS beats a sparse product
WORTHWHILE = 2000  # entries; a smaller block stays with the sparse remainder


@dataclass(eq=False)
class _DenseBlock:
    rows: slice
    columns: Array
    values: Array
    negated: Array | None = None
    """Columns that hold −values, as w does beside v. They share the block's products."""


class NormalMatrix:
    """A, split by the model's variables into dense blocks and a sparse remainder."""

    def __init__(self, A: Any, column_group: Array) -> None:
        self.shape = A.shape
        self._blocks: list[_DenseBlock] = []
        A, is_sparse = A.tocsc(), np.ones(A.shape[1], bool)
        for group in np.flatnonzero(np.bincount(column_group, np.diff(A.indptr)) >= WORTHWHILE):
            columns = np.flatnonzero(column_group == group)
            part = A[:, columns]
            rows = slice(part.indices.min(), part.indices.max() + 1)
            if part.nnz >= DENSE * (rows.stop - rows.start) * len(columns):
                self._add(_DenseBlock(rows, columns, part[rows].toarray()))
                is_sparse[columns] = False
        self._sparse_columns = np.flatnonzero(is_sparse)
        self._remainder = A[:, self._sparse_columns]

    def _add(self, block: _DenseBlock) -> None:
        for known in self._blocks:
            if known.negated is None and known.rows == block.rows and np.array_equal(known.values, -block.values):
                known.negated = block.columns
                return
        self._blocks.append(block)

    def times(self, x: Array) -> Array:
        result = self._remainder @ x[self._sparse_columns]
        for block in self._blocks:
            net = x[block.columns] if block.negated is None else x[block.columns] - x[block.negated]
            result[block.rows] += product(block.values, net)
        return result

    def transposed_times(self, y: Array) -> Array:
        result = np.zeros(self.shape[1])
        result[self._sparse_columns] = self._remainder.T @ y
        for block in self._blocks:
            result[block.columns] = product(block.values.T, y[block.rows])
            if block.negated is not None:
                result[block.negated] = -result[block.columns]
        return result

    def weighted(self, D: Array) -> Array:
        """A D Aᵀ, of which only the lower triangle is to be read."""
        remainder = self._remainder
        H = (remainder @ sparse.diags_array(D[self._sparse_columns]) @ remainder.T).toarray(order="F")
        for block in self._blocks:
            weights = D[block.columns] if block.negated is None else D[block.columns] + D[block.negated]
            H[block.rows, block.rows] += lower_gram((block.values * np.sqrt(weights)).T)
        return H
