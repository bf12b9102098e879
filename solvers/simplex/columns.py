"""The columns that one side of the basis holds, and products of XᵀX with them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dantzig_lab.core.blas import Array, product
from dantzig_lab.core.problem import Problem

from ..gram import WorkingGram

# With at most this many columns XᵀX is cheap to form, and a product with it beats two with X.
SMALL_GRAM = 600


@dataclass(frozen=True, eq=False)
class Universe:
    """The predictors that the simplex method sees: all of them, or a working set.

    Their Gram matrix G is either explicit, or Xᵀ applied to columns of X.
    """

    Xty: Array
    norms: Array
    height: int
    fetch: Callable[[int], Array]
    """A column of G if it is explicit, and of X otherwise."""
    correlate: Callable[[Array], Array] | None = None

    @classmethod
    def whole(cls, problem: Problem) -> "Universe":
        if problem.p <= min(SMALL_GRAM, 8 * problem.n):
            work = WorkingGram(problem)
            work.include(np.arange(problem.p))
            return cls.of(work)
        X = problem.design
        return cls(problem.Xty, X.norms, problem.n, X.column, X.correlate)

    @classmethod
    def of(cls, work: WorkingGram) -> "Universe":
        gram = work.matrix
        return cls(work.problem.Xty[work.members], np.sqrt(gram.diagonal()), len(gram), gram.__getitem__)


class HeldColumns:
    """Columns side by side in one buffer, in the order of their side's slots."""

    def __init__(self, universe: Universe, index: Array) -> None:
        self._universe = universe
        self._buffer = np.empty((universe.height, len(index) + 32), order="F")
        for slot, j in enumerate(index):
            self._buffer[:, slot] = universe.fetch(j)

    def put(self, slot: int, j: int) -> None:
        if slot == self._buffer.shape[1]:
            wider = np.empty((len(self._buffer), slot + slot // 4), order="F")
            wider[:, :slot] = self._buffer
            self._buffer = wider
        self._buffer[:, slot] = self._universe.fetch(j)

    def move(self, source: int, slot: int) -> None:
        self._buffer[:, slot] = self._buffer[:, source]

    def times(self, values: Array) -> Array:
        """G[:, held] @ values."""
        image = product(self._buffer[:, : len(values)], values)
        return self._universe.correlate(image) if self._universe.correlate else image

    def row(self, i: int, k: int) -> Array:
        """G[i, held], for the first k held."""
        if self._universe.correlate:
            return product(self._buffer[:, :k].T, self._universe.fetch(i))
        return self._buffer[i, :k]

    def block(self, rows: Array, others: "HeldColumns") -> Array:
        """G[rows, held], where `others` holds the columns of `rows`."""
        if self._universe.correlate:
            return product(others._buffer[:, : len(rows)].T, self._buffer[:, : len(rows)])
        return self._buffer[rows, : len(rows)]
