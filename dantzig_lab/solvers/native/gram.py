"""A working set of X's columns, with their Gram matrix. The native solvers hand it from one to the next."""

import numpy as np

from dantzig_lab.core.errors import require_memory
from dantzig_lab.core.linalg.blas import NARROW, Array, lower_gram, product
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.separable import scatter

SPARSE = 0.02  # below this density the columns are not copied, and X's own products serve
STRIP = 64  # rows gathered at once, few enough to stay in cache


class WorkingGram:
    """A position in the set stays valid as the set grows, and until `keep` shrinks it."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.members = np.zeros(0, int)
        self._position = np.full(problem.p, -1)
        self._is_sparse = problem.design.has_entries and problem.design.entries < SPARSE * problem.n * problem.p
        self._columns = np.empty((0 if self._is_sparse else problem.n, 0), order="F")
        self._gram = np.empty((0, 0))

    def __len__(self) -> int:
        return len(self.members)

    @property
    def matrix(self) -> Array:
        return self._gram[: len(self), : len(self)]

    @property
    def padded(self) -> Array:
        """The matrix with its spare room, which is contiguous. It changes as the set does."""
        return self._gram

    def include(self, index: Array) -> Array:
        """Hold these distinct columns of X, and return their positions."""
        new = index[self._position[index] < 0]
        if new.size:
            old = len(self)
            size = len(self) + new.size
            self._reserve(size)
            if self._is_sparse:
                self._gram[old:size, :size] = self.problem.design.gram(new, np.r_[self.members, new])
            else:
                self._multiply_in(new)
            self._gram[:old, old:size] = self._gram[old:size, :old].T
            self._position[new] = np.arange(old, size)
            self.members = np.concatenate([self.members, new])
        return self._position[index]

    def _multiply_in(self, new: Array) -> None:
        old = len(self)
        size = len(self) + new.size
        fresh = self._columns[:, old:size]
        fresh[:] = self.problem.design.columns(new)
        self._gram[old:size, :old] = product(self._columns[:, :old].T, fresh).T
        corner = lower_gram(fresh)
        np.fill_diagonal(corner, corner.diagonal() / 2)
        np.add(corner, corner.T, out=self._gram[old:size, old:size])

    def keep(self, index: Array) -> None:
        """Let go of every other column. The last ones move into the gaps."""
        wanted = np.zeros(len(self), bool)
        wanted[self._position[index]] = True
        old = len(self)
        size = np.count_nonzero(wanted)
        gaps = np.flatnonzero(~wanted[:size])
        movers = size + np.flatnonzero(wanted[size:])
        self._columns[:, gaps] = self._columns[:, movers]
        self._gram[gaps, :old] = self._gram[movers, :old]
        self._gram[:size, gaps] = self._gram[:size, movers]
        self._position[self.members] = -1
        members = self.members.copy()
        members[gaps] = members[movers]
        self.members = members[:size]
        self._position[self.members] = np.arange(size)

    def _reserve(self, size: int) -> None:
        if size <= len(self._gram):
            return
        old = len(self)
        room = min(5 * size // 4 + 64, self.problem.p)
        require_memory(8.0 * room * (room + len(self._columns)), f"a working set of {size:,} columns", "try a larger λ")
        columns = np.empty((len(self._columns), room), order="F")
        gram = np.zeros((room, room))
        columns[:, :old] = self._columns[:, :old]
        gram[:old, :old] = self.matrix
        self._columns = columns
        self._gram = gram

    def block(self, rows: Array, columns: Array, factor: float = 1.0, dtype: type = np.float64) -> Array:
        """factor · X[:, rows]ᵀX[:, columns], for columns of X, which join the set."""
        left = self.include(rows)
        right = self.include(columns)
        block: Array = np.empty((len(left), len(right)), dtype)
        for at in range(0, len(left), STRIP):
            np.multiply(self._gram[left[at : at + STRIP]].take(right, axis=1), factor, out=block[at : at + STRIP])
        return block

    def image(self, index: Array, values: Array) -> Array:
        """X[:, index] @ values, for columns in the set."""
        if self._is_sparse:
            return self.problem.design.times(scatter(self.problem.p, index, values))
        spread = np.zeros(len(self))
        spread[self._position[index]] = values
        return product(self._columns[:, : len(self)], spread)

    def correlate(self, r: Array) -> Array:
        """Xᵀr on the set's columns."""
        if self._is_sparse:
            return self.problem.design.correlate(r)[self.members]
        return product(self._columns[:, : len(self)].T, r)

    def many_correlations(self, points: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        """A row of `correlations` for each index and its values, in one pass over X; and how far each may be out."""
        used = np.unique(np.concatenate([index for index, _ in points]))
        spread = np.zeros((len(used), len(points)))
        for k, (index, values) in enumerate(points):
            spread[np.searchsorted(used, index), k] = values
        X = self.problem.design
        images = (
            X.with_columns(used).times(spread)
            if self._is_sparse
            else product(self._columns[:, self._position[used]], spread)
        )
        values, errors = X.correlate_roughly(images) if len(points) <= NARROW else (X.correlate(images), 0.0)
        return values.T, np.broadcast_to(errors, values.shape).T

    def correlations(self, index: Array, values: Array) -> Array:
        """XᵀX[:, index] @ values: one pass over X."""
        return self.problem.design.correlate(self.image(index, values))
