"""A working set of X's columns, with their Gram matrix. The native solvers hand it from one to the next."""

import numpy as np

from dantzig_lab.core.blas import Array, lower_gram, product
from dantzig_lab.core.errors import require_memory
from dantzig_lab.core.problem import Problem


class WorkingGram:
    """Columns are only ever appended, so a position in the set stays valid as it grows."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.members = np.zeros(0, int)
        self._position = np.full(problem.p, -1)
        self._columns = np.empty((problem.n, 0), order="F")
        self._gram = np.empty((0, 0))

    def __len__(self) -> int:
        return len(self.members)

    @property
    def matrix(self) -> Array:
        return self._gram[: len(self), : len(self)]

    def include(self, index: Array) -> Array:
        """Hold these distinct columns of X, and return their positions."""
        new = index[self._position[index] < 0]
        if new.size:
            old, size = len(self), len(self) + new.size
            self._reserve(size)
            fresh = self._columns[:, old:size]
            fresh[:] = self.problem.design.columns(new)
            across, corner = product(self._columns[:, :old].T, fresh), lower_gram(fresh)
            self._gram[:old, old:size], self._gram[old:size, :old] = across, across.T
            self._gram[old:size, old:size] = corner + np.tril(corner, -1).T
            self._position[new] = np.arange(old, size)
            self.members = np.concatenate([self.members, new])
        return self._position[index]

    def _reserve(self, size: int) -> None:
        if size <= len(self._gram):
            return
        old, room = len(self), min(3 * size // 2 + 64, self.problem.p)
        require_memory(
            8.0 * room * (room + self.problem.n), f"a working set of {size:,} columns", "try a larger λ"
        )
        columns, gram = np.empty((self.problem.n, room), order="F"), np.empty((room, room))
        columns[:, :old], gram[:old, :old] = self._columns[:, :old], self.matrix
        self._columns, self._gram = columns, gram

    def block(self, rows: Array, columns: Array) -> Array:
        """X[:, rows]ᵀX[:, columns] for columns of X, which join the set."""
        left, right = self.include(rows), self.include(columns)
        return self._gram.take(left, axis=0).take(right, axis=1)

    def image(self, index: Array, values: Array) -> Array:
        """X[:, index] @ values, for columns in the set."""
        spread = np.zeros(len(self))
        spread[self._position[index]] = values
        return product(self._columns[:, : len(self)], spread)

    def correlate(self, r: Array) -> Array:
        """Xᵀr on the set's columns."""
        return product(self._columns[:, : len(self)].T, r)

    def correlations(self, index: Array, values: Array) -> Array:
        """XᵀX[:, index] @ values: one pass over X."""
        return self.problem.design.correlate(self.image(index, values))


def scatter(size: int, index: Array, values: Array) -> Array:
    vector = np.zeros(size)
    vector[index] = values
    return vector
