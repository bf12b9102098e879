"""The columns that one side of the basis holds, and products of XᵀX with them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dgemv

from dantzig_lab.core.linalg.blas import Array, product
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.separable import scatter
from dantzig_lab.solvers.native.gram import WorkingGram

# With at most this many columns XᵀX is cheap to form, and a product with it beats two with X.
SMALL_GRAM = 600


@dataclass(frozen=True, eq=False)
class Candidates:
    """The predictors that the simplex method sees: all of them, or a working set.

    Their Gram matrix G is either explicit, or Xᵀ applied to columns of X.
    """

    y: Array
    members: Array
    norms: Array
    image: Callable[[Array, Array], Array]
    """X[:, index] @ values."""
    correlate: Callable[[Array], Array]
    fetch: Callable[[int], Array]
    """A column of G if it is explicit, and of X otherwise."""
    is_explicit: bool

    @classmethod
    def whole(cls, problem: Problem) -> "Candidates":
        X = problem.design
        everything = np.arange(problem.p)
        if problem.p <= min(SMALL_GRAM, 8 * problem.n):
            work = WorkingGram(problem)
            work.include(everything)
            return cls.of(work)

        def image(index: Array, values: Array) -> Array:
            return X.times(scatter(problem.p, index, values))

        return cls(problem.y, everything, X.norms, image, X.correlate, X.column, is_explicit=False)

    @classmethod
    def of(cls, work: WorkingGram) -> "Candidates":
        gram = work.matrix
        members = work.members

        def image(index: Array, values: Array) -> Array:
            return work.image(members[index], values)

        norms = np.sqrt(gram.diagonal())
        return cls(work.problem.y, members, norms, image, work.correlate, gram.__getitem__, is_explicit=True)


class HeldColumns:
    """Columns side by side in one buffer, in the order of their side's slots."""

    def __init__(self, candidates: Candidates, index: Array) -> None:
        self._candidates = candidates
        height = len(candidates.members if candidates.is_explicit else candidates.y)
        self._buffer = np.empty((height, len(index) + 32), order="F")
        for slot, j in enumerate(index):
            self._buffer[:, slot] = candidates.fetch(j)

    def put(self, slot: int, j: int) -> None:
        if slot == self._buffer.shape[1]:
            wider = np.empty((len(self._buffer), slot + slot // 4), order="F")
            wider[:, :slot] = self._buffer
            self._buffer = wider
        self._buffer[:, slot] = self._candidates.fetch(j)

    def move(self, source: int, slot: int) -> None:
        self._buffer[:, slot] = self._buffer[:, source]

    def times(self, values: Array, factor: float) -> Array:
        """factor · G[:, held] @ values."""
        k = len(values)
        image = dgemv(factor, self._buffer[:, :k], values) if k else np.zeros(len(self._buffer))
        return image if self._candidates.is_explicit else self._candidates.correlate(image)

    def row(self, i: int, k: int) -> Array:
        """G[i, held], for the first k held."""
        if not self._candidates.is_explicit:
            return product(self._buffer[:, :k].T, self._candidates.fetch(i))
        return self._buffer[i, :k]

    def block(self, rows: Array, others: "HeldColumns") -> Array:
        """G[rows, held], where `others` holds the columns of `rows`."""
        if not self._candidates.is_explicit:
            return product(others._buffer[:, : len(rows)].T, self._buffer[:, : len(rows)])
        return self._buffer[rows, : len(rows)]
