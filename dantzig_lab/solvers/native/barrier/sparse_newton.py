"""The Newton matrix TᵀDT kept sparse, and factorised by QDLDL or SuperLU.

A short row is multiplied into the matrix. A long one would fill it, so it gets an unknown z of its own, with the
equation row·Δx − z/D = −pull/D. A large cone's two outer products get one each in the same way.

The pattern never changes. It is worked out once, as a linear map from the weights to the stored entries, and QDLDL
keeps its ordering from one factorisation to the next. An equality is a row with a very large weight, so it is met as
in the method of multipliers.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dantzig_lab.core.linalg.blas import Array, Sparse, peak
from dantzig_lab.core.linalg.fill import LONGEST_MULTIPLIED
from dantzig_lab.core.linalg.matrix import identity, row_numbers

from .newton import Factor, Held, Weights
from .restricted import Restricted
from .sparse_factor import SparseFactors

ALWAYS_MULTIPLIED = 4  # entries; an unknown would save so short a row almost nothing
HARDLY_OVERLAPPING = 0.7  # the share of the products that are entries of their own
IMMOVABLE = 1e100  # times the weight of a column that must not move
LEAST_WEIGHT = 1e-100  # of a long row; with none, its unknown is zero
BOOST = 1e-15  # of the diagonal, so that rounding error leaves no pivot at zero
MOST_REFINEMENTS = 3
ACCURATE = 1e-10  # a solve's residual, as a share of its right-hand side


class _Entries(NamedTuple):
    """Entry (row, column) of the matrix gains factor · weights[source]."""

    rows: Array
    columns: Array
    factors: Array
    sources: Array


def _pairs(starts: Array, counts: Array, other_starts: Array, other_counts: Array) -> tuple[Array, Array, Array]:
    """For each k, every position in one run paired with every position in another. Returns k and the two positions."""
    sizes = counts * other_counts
    k = np.repeat(np.arange(len(sizes)), sizes)
    first, second = np.divmod(np.arange(len(k)) - (np.cumsum(sizes) - sizes)[k], other_counts[k])
    return k, starts[k] + first, other_starts[k] + second


def _products(T: Sparse, left: Array, right: Array) -> _Entries:
    """The upper triangle of Σₖ weights[k] · T[left[k]]ᵀ T[right[k]]."""
    counts = np.diff(T.indptr)
    k, first, second = _pairs(T.indptr[left], counts[left], T.indptr[right], counts[right])
    upper = np.flatnonzero(T.indices[first] <= T.indices[second])
    first = first[upper]
    second = second[upper]
    return _Entries(T.indices[first], T.indices[second], T.data[first] * T.data[second], k[upper])


def _scattered(T: Sparse, is_candidate: Array) -> Array:
    """Flags the candidates if their products hardly overlap, as at the nodes of a network; or else none.

    Multiplying such rows out makes many entries, and takes from the ordering the unknowns that would separate it.
    """
    rows = abs(T[is_candidate])
    products = np.sum(np.diff(rows.indptr).astype(float) ** 2)
    if products and (rows.T @ rows).nnz > HARDLY_OVERLAPPING * products:
        return is_candidate
    return np.zeros_like(is_candidate)


class SparseNewtonMatrix:
    stiffness = 1e8
    """How many times its usual weight an equality's row is given. Each step leaves about one over this of its error."""
    holding_stiffness = 1e10
    """The same in the crossover, which has only a few steps."""

    def __init__(self, part: Restricted, is_augmented: bool = False) -> None:
        """With `is_augmented`, short rows get unknowns too. That is slower, and keeps twice as many digits."""
        self.part = part
        self.is_augmented = is_augmented
        cones = part.cones
        T = sparse.vstack([identity(part.width), part.S], format="csr")
        counts = np.diff(T.indptr)
        is_steady = part.is_steady & (counts <= LONGEST_MULTIPLIED)
        is_steady[: part.width] = False
        is_long = counts > np.where(is_augmented & ~is_steady & (part.cone_of < 0), 1, LONGEST_MULTIPLIED)
        is_long |= _scattered(T, ~is_long & (counts > ALWAYS_MULTIPLIED) & (part.cone_of < 0))
        is_long[part.moving] = True  # an unknown keeps its entries as they are, so they can be replaced
        is_steady &= ~is_long
        is_small_cone = cones.total(counts[part.coned]) <= LONGEST_MULTIPLIED

        self.long = np.flatnonzero(is_long)
        self._short = np.flatnonzero(~is_long & ~is_steady)
        starts = cones.heads[is_small_cone]
        sizes = np.bincount(cones.owner)[is_small_cone]
        _, self._first, self._second = _pairs(starts, sizes, starts, sizes)
        self._in_large = np.flatnonzero(~is_small_cone[cones.owner])
        self._large_count = np.count_nonzero(~is_small_cone)
        self.size = part.width + len(self.long) + 2 * self._large_count

        large_number = (np.cumsum(~is_small_cone) - 1)[cones.owner[self._in_large]]
        plus_unknown = part.width + len(self.long) + large_number
        unknowns = np.arange(part.width, self.size)
        self._moving = np.flatnonzero(np.isin(part.width + row_numbers(part.S), part.moving))
        of_moving = part.width + np.searchsorted(self.long, part.width + row_numbers(part.S)[self._moving])
        count = len(self._moving)
        self._map, self._upper = self._mapped(
            [
                (count, _Entries(part.S.indices[self._moving], of_moving, np.ones(count), np.arange(count))),
                (1, self._constant_entries(T, np.flatnonzero(is_steady))),
                (len(self._short), _products(T, self._short, self._short)),
                (len(self._first), _products(T, part.coned[self._first], part.coned[self._second])),
                (len(self._in_large), self._borders(T[part.coned[self._in_large]], plus_unknown)),
                (len(self._in_large), self._borders(T[part.coned[self._in_large]], plus_unknown + self._large_count)),
                (len(unknowns), _Entries(unknowns, unknowns, np.ones(len(unknowns)), np.arange(len(unknowns)))),
            ]
        )
        self._diagonal = self._upper.indptr[1:] - 1
        self._lower = self._upper.T
        self._solver: SparseFactors | None = None

    @staticmethod
    def _borders(rows: Sparse, unknowns: Array) -> _Entries:
        numbers = row_numbers(rows)
        return _Entries(rows.indices, unknowns[numbers], rows.data, numbers)

    def _constant_entries(self, T: Sparse, steady: Array) -> _Entries:
        """Those of the long rows, and of the short rows that are plain squares, whose weights never change."""
        places = np.flatnonzero(~np.isin(self.long, self.part.moving))
        long = self._borders(T[self.long[places]], self.part.width + places)
        rows = T[steady]
        gram = sparse.triu(rows.T @ (sparse.diags_array(self.part.functions.curvature[steady]) @ rows), format="coo")
        factors = np.r_[long.factors, gram.data]
        return _Entries(np.r_[long.rows, gram.row], np.r_[long.columns, gram.col], factors, np.zeros(len(factors), int))

    def _mapped(self, groups: list[tuple[int, _Entries]]) -> tuple[Sparse, Sparse]:
        """The map from all the groups' weights to the stored entries, and the upper triangle that stores them."""
        offsets = np.cumsum([0, *(count for count, _ in groups)])
        shifted = (each._replace(sources=each.sources + at) for (_, each), at in zip(groups, offsets, strict=False))
        rows, columns, factors, sources = map(np.concatenate, zip(*shifted, strict=True))
        keys = columns.astype(np.int64) * self.size + rows
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        mapping = sparse.csr_array(
            (factors[order], sources[order], np.r_[starts, len(keys)]), (len(starts), offsets[-1])
        )
        columns, rows = np.divmod(keys[starts], self.size)
        ends = np.searchsorted(columns, np.arange(self.size + 1))
        return mapping, sparse.csc_matrix((np.zeros(len(starts)), rows, ends), shape=(self.size, self.size))

    def factorised(self, weights: Weights, held: Held, free: Array | None, softness: float, dtype: type) -> Factor:
        """As `NewtonMatrix.factorised`. It takes the place of the last factorisation, and is in double precision."""
        width = self.part.width
        none = np.zeros(len(self.part.coned))
        plus, minus = (none if values is None else values for values in (weights.plus, weights.minus))
        long_weights = np.maximum(weights.diagonal[self.long], LEAST_WEIGHT)
        sources = (
            self.part.S.data[self._moving],
            [1.0],
            weights.diagonal[self._short],
            plus[self._first] * plus[self._second] - minus[self._first] * minus[self._second],
            plus[self._in_large],
            minus[self._in_large],
            -1 / long_weights,
            np.repeat([-1.0, 1.0], self._large_count),
        )
        values = self._map @ np.concatenate(sources)
        self._upper.data = self._lower.data = values
        boost = np.full(width, 1 + BOOST if free is None else IMMOVABLE)
        if free is not None:
            boost[free] = 1 + BOOST
        values[self._diagonal[:width]] *= boost
        if not np.isfinite(values).all():
            raise np.linalg.LinAlgError("the Newton system is not finite")
        if self._solver is None:
            self._solver = SparseFactors(self._upper)
        else:
            self._solver.update(self._upper)
        return _SparseFactor(self, held, long_weights)

    def solve(self, b: Array) -> Array:
        """With unknowns beyond Δx the matrix is indefinite, and QDLDL does not pivot. So the answer is refined."""
        assert self._solver is not None
        answer = self._solver.solve(b)
        if self.size == self.part.width:
            return answer
        upper = self._upper
        diagonal = self._upper.data[self._diagonal]
        best = answer
        least = np.inf
        for _ in range(1 + MOST_REFINEMENTS):
            residual = b - upper @ answer - self._lower @ answer + diagonal * answer
            if not (error := peak(residual)) < least / 2:
                break
            best = answer
            least = error
            if error <= ACCURATE * peak(b):
                break
            answer = answer + self._solver.solve(residual)
        return best


class _SparseFactor(NamedTuple):
    matrix: SparseNewtonMatrix
    held: Held
    long_weights: Array

    def solve(self, gradient: Array, pull: Array, missing: Array) -> tuple[Array, Array, Array]:
        part = self.matrix.part
        long = self.matrix.long
        own = slice(part.width, part.width + len(long))
        short_pull = pull.copy()
        short_pull[long] = 0
        b = np.zeros(self.matrix.size)
        b[: part.width] = -gradient - part.transposed_times(short_pull)
        b[own] = -pull[long] / self.long_weights
        answer = self.matrix.solve(b)
        dx = answer[: part.width]
        dt = part.times(dx)
        # A large weight would magnify the rounding error of row·Δx, so such a row's Δt is taken from its z.
        from_unknown = (answer[own] - pull[long]) / self.long_weights
        dt[long] = np.where(self.long_weights > LEAST_WEIGHT, from_unknown, dt[long])
        return dx, dt, self.held.multipliers(dt, missing)
