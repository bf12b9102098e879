"""A folded program on some of its rows and columns, and the Newton matrix there.

Its terms are the working columns, then the dense rows, then the sparse ones. T maps x to all of them, so the
Newton matrix is TᵀDT: (2.1) with more rows.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsyrk

from dantzig_lab.core.blas import Array, lower_gram, product
from dantzig_lab.core.errors import require_memory
from dantzig_lab.core.matrix import row_numbers
from dantzig_lab.core.separable import Functions, Separable

from .mehrotra import Cholesky

STRIP = 512  # rows weighted at once, so that no temporary is as large as the dense block


def _add_gram(H: Array, rows: Array, weight: float = 1.0) -> Array:
    return dsyrk(weight, rows.T, 1.0, H, lower=1, overwrite_c=1) if rows.size else H


def _gathered(program: Separable, rows: Array, columns: Array, last: Restricted | None) -> Array:
    """A[rows, columns], of which the leading rows and columns are among the last set's."""
    require_memory(8.0 * len(columns) * (2 * len(rows) + 3 * len(columns)), "the working set", "try a larger λ")
    if last is None:
        return np.ascontiguousarray(program.A.submatrix(rows, columns))
    old_rows, old_columns = (
        np.flatnonzero(np.isin(last.dense_rows, rows)),
        np.flatnonzero(np.isin(last.columns, columns)),
    )
    height, width, G = len(old_rows), len(old_columns), np.empty((len(rows), len(columns)))
    G[:height, :width] = last.G[old_rows].take(old_columns, axis=1)
    if height and width < len(columns):
        G[:height, width:] = program.A.submatrix(rows[:height], columns[width:])
    if height < len(rows):
        G[height:] = program.A.submatrix(rows[height:], columns)
    return G


def _known_first(wanted: Array, known: Array) -> Array:
    fresh = wanted.copy()
    fresh[known] = False
    return np.r_[known[wanted[known]], np.flatnonzero(fresh)]


class Restricted:
    columns: Array
    dense_rows: Array

    def __init__(self, program: Separable, inside: Array, is_dense: Array, x: Array, last: Restricted | None) -> None:
        """`inside` flags columns and then rows. The other columns stay at their values in x."""
        n, none = program.shape[1], np.zeros(0, int)
        self.columns = _known_first(inside[:n], last.columns if last else none)
        self.dense_rows = _known_first(inside[n:] & is_dense, last.dense_rows if last else none)
        sparse_rows = np.flatnonzero(inside[n:] & ~is_dense)
        self.rows = np.r_[self.dense_rows, sparse_rows]
        self.terms = np.r_[self.columns, n + self.rows]
        self.G = _gathered(program, self.dense_rows, self.columns, last)
        self.S = program.A.plain[sparse_rows][:, self.columns]
        self.St = self.S.T.tocsr()
        self.width, self._sparse_from = len(self.columns), len(self.columns) + len(self.dense_rows)
        self.offset = np.r_[np.zeros(self.width), program.values(np.where(inside[:n], 0.0, x))[self.rows]]
        self.functions = Functions.joined(program.columns.at(self.columns), program.rows.at(self.rows))
        self.cone_of = np.r_[np.full(self.width, -1), program.cone_of[self.rows]]
        is_square = (self.functions.is_free & (self.cone_of < 0))[self.width : self._sparse_from]
        self._steady, self._varying = np.flatnonzero(is_square), np.flatnonzero(~is_square)

    def times(self, x: Array) -> Array:
        return np.concatenate((x, product(self.G, x), self.S @ x))

    def transposed_times(self, g: Array) -> Array:
        width, first = self.width, self._sparse_from
        return g[:width] + product(self.G.T, g[width:first]) + self.St @ g[first:]

    def combined(self, weights: Any) -> Array:
        """weights @ T as a dense array, for sparse weights on the terms."""
        width, first = self.width, self._sparse_from
        result = weights[:, width:first] @ self.G
        if weights.nnz and not width <= weights.indices.min() <= weights.indices.max() < first:
            result += (weights[:, :width] + weights[:, first:] @ self.S).toarray()
        return result

    def row_sizes(self, x_sizes: Array) -> Array:
        """How much each term moves when the columns move by these amounts, at random."""
        dense = np.einsum("ij,ij,j->i", self.G, self.G, x_sizes**2)
        return np.r_[x_sizes, np.sqrt(dense), np.sqrt(self.S.power(2) @ x_sizes**2)]

    def column_sizes(self, slopes: Array) -> Array:
        """How large each column's pull is from rows with slopes of these sizes, and random signs."""
        dense = np.einsum("ij,ij,i->j", self.G, self.G, slopes[self.width : self._sparse_from] ** 2)
        return np.sqrt(dense + self.St.power(2) @ slopes[self._sparse_from :] ** 2)

    def _dense_gram(self, H: Array, rows: Array, weights: Array) -> Array:
        rows = rows[weights[rows] > 0]
        for at in range(0, len(rows), STRIP):
            strip = self.G[rows[at : at + STRIP]]
            strip *= np.sqrt(weights[rows[at : at + STRIP]])[:, None]
            H = _add_gram(H, strip)
        return H

    @cached_property
    def _steady_part(self) -> Array:
        """Rows that are plain squares have the same weight in every iteration."""
        H = np.zeros((self.width, self.width), order="F")
        return self._dense_gram(H, self._steady, self.functions.curvature[self.width : self._sparse_from])

    def normal(self, D: Array) -> Array:
        """The lower triangle of TᵀDT."""
        width, first = self.width, self._sparse_from
        H = self._steady_part.copy(order="F") if self._steady.size else np.zeros((width, width), order="F")
        H = self._dense_gram(H, self._varying, D[width:first])
        if self.S.nnz:
            weighted = sparse.csr_array(
                (self.S.data * D[first:][row_numbers(self.S)], self.S.indices, self.S.indptr), self.S.shape
            )
            entries = self.St @ weighted
            H[row_numbers(entries), entries.indices] += entries.data
        np.fill_diagonal(H, H.diagonal() + D[:width])
        return H


def add_outer_products(H: Array, plus: Array, minus: Array) -> Array:
    return _add_gram(_add_gram(H, plus), minus, -1.0)


class Newton:
    """Solves H·dx + Eᵀ·dν = b with E·dx = e, through the Schur complement of H."""

    def __init__(self, H: Array, E: Array, softness: float) -> None:
        """`softness` lets E have dependent rows."""
        self._factor, self._E = Cholesky(H), E
        if len(E):
            self._half = self._factor.half_solve(E.T)
            schur = lower_gram(self._half)
            np.fill_diagonal(schur, schur.diagonal() * (1 + softness))
            self._schur = Cholesky(schur)

    def solve(self, b: Array, e: Array) -> tuple[Array, Array]:
        half, change = self._factor.half_solve(b), e
        if len(e):
            change = self._schur.solve(product(self._half.T, half) - e)
            half = half - product(self._half, change)
        return self._factor.half_solve(half, transposed=True), change
