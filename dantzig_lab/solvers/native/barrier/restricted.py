"""A presolved program on some of its rows and columns.

Its terms are the working columns, then the dense rows, then the sparse ones. T maps x to all of them.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from dantzig_lab.core.errors import require_memory
from dantzig_lab.core.linalg.blas import Array, Sparse, product
from dantzig_lab.core.separable import PiecewiseQuadratic, Separable

from .cones import Cones

STRIP = 64  # rows copied at once, so that no temporary is as large as the block


def _gathered(program: Separable, rows: Array, columns: Array, last: Restricted | None) -> Array:
    """A[rows, columns], of which the leading rows and columns are among the last set's."""
    require_memory(8.0 * len(columns) * (2 * len(rows) + 3 * len(columns)), "the working set", "try a larger λ")
    if last is None:
        return np.ascontiguousarray(program.A.submatrix(rows, columns))
    old_rows = np.flatnonzero(np.isin(last.dense_rows, rows))
    old_columns = np.flatnonzero(np.isin(last.columns, columns))
    height = len(old_rows)
    width = len(old_columns)
    G = np.empty((len(rows), len(columns)))
    for at in range(0, height, STRIP):
        G[at : min(at + STRIP, height), :width] = last.G[old_rows[at : at + STRIP]].take(old_columns, axis=1)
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

    def __init__(
        self,
        program: Separable,
        inside: Array,
        is_dense: Array,
        x: Array,
        last: Restricted | None,
        is_sparse: bool = False,
        is_local: Array | None = None,
    ) -> None:
        """`inside` flags columns and then rows. The other columns stay at their values in x.

        With `is_sparse`, no row is dense, and the Newton matrix is kept sparse. With `is_local` as well, the flagged
        columns are eliminated from it, and the rest of it is dense.
        """
        self.program = program
        self.is_sparse = is_sparse
        self.is_local = is_local
        n = program.shape[1]
        none = np.zeros(0, int)
        self.columns = _known_first(inside[:n], last.columns if last else none)
        self.dense_rows = _known_first(inside[n:] & is_dense, last.dense_rows if last else none)
        sparse_rows = np.flatnonzero(inside[n:] & ~is_dense)
        self.rows = np.r_[self.dense_rows, sparse_rows]
        self.terms = np.r_[self.columns, n + self.rows]
        self.G = np.zeros((0, n)) if is_sparse else _gathered(program, self.dense_rows, self.columns, last)
        self.factors: tuple[Array, ...] = (self.G,)
        """Matrices whose product is G, the dense rows."""
        self.S = program.A.plain if is_sparse else program.A.plain[sparse_rows][:, self.columns]
        self.St = self.S.T.tocsr()
        self.width, self.sparse_from = len(self.columns), len(self.columns) + len(self.dense_rows)
        self.offset = np.r_[np.zeros(self.width), program.values(np.where(inside[:n], 0.0, x))[self.rows]]
        self.functions = PiecewiseQuadratic.joined(program.columns.at(self.columns), program.rows.at(self.rows))
        self.smoothing = np.zeros(len(self.terms))
        if program.smoothing is not None:
            self.smoothing[self.width :] = program.smoothing[self.rows]
        self.cone_of = np.r_[np.full(self.width, -1), program.cone_of[self.rows]]
        coned = np.flatnonzero(self.cone_of >= 0)
        self.coned = coned[np.argsort(self.terms[coned])]
        """The terms that are in cones, one cone after another."""
        self.cones = Cones(self.cone_of[self.coned])
        self.is_steady = self.functions.is_free & (self.cone_of < 0)
        """Whether each term is a plain square, whose weight is the same in every iteration."""
        self.moving = np.zeros(0, int)
        """The terms whose rows of G or S are rewritten between iterations."""

    def by_cone(self, weights: Array, first_term: int = 0) -> Sparse:
        """For each cone, a row that has these weights on its terms, which are counted from `first_term`."""
        used = np.flatnonzero(weights)
        ends = np.searchsorted(used, np.r_[self.cones.heads, len(weights)])
        shape = len(self.cones.heads), len(self.terms) - first_term
        return sparse.csr_array((weights[used], self.coned[used] - first_term, ends), shape)

    def times(self, x: Array) -> Array:
        dense = x
        for factor in reversed(self.factors):
            dense = product(factor, dense)
        return np.concatenate((x, dense, self.S @ x))

    def transposed_times(self, g: Array) -> Array:
        width = self.width
        first = self.sparse_from
        dense = g[width:first]
        for factor in self.factors:
            dense = product(factor.T, dense)
        return g[:width] + dense + self.St @ g[first:]

    def combined(self, weights: Sparse) -> Array:
        """weights @ T as a dense array, for sparse weights on the terms."""
        width = self.width
        first = self.sparse_from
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
        dense = np.einsum("ij,ij,i->j", self.G, self.G, slopes[self.width : self.sparse_from] ** 2)
        return np.sqrt(dense + self.St.power(2) @ slopes[self.sparse_from :] ** 2)
