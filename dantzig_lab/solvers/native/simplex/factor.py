"""The k × k block of the basis (§5), kept as an inverse that each pivot changes by rank one.

A pivot replaces a row or a column of the block, or adds or removes one of each. One `dger` does any of
these. The simplex method measures the error of every solve, and asks for a fresh inverse when it grows.
"""

import numpy as np
from scipy.linalg.blas import dgemv, dger
from scipy.linalg.lapack import dgetrf, dgetri, dgetri_lwork

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.solvers.base import Breakdown

# The inverse is padded with zeros so that it can grow in place; BLAS pays for the padding.
PADDING = 16


class SingularBasis(Breakdown):
    pass


class BlockInverse:
    """The inverse of B = X[:, I]ᵀX[:, J]. Axis 0 runs over J (β's side) and axis 1 over I (z's side)."""

    def __init__(self) -> None:
        self._store(np.zeros((0, 0)))

    def _store(self, inverse: Array) -> None:
        self.k = k = len(inverse)
        self._inverse = np.zeros((k + PADDING, k + PADDING), order="F")
        self._inverse[:k, :k] = inverse

    def refactor(self, block: Array) -> None:
        if len(block):
            lu, pivots, singular = dgetrf(block)
            if singular:
                raise SingularBasis
            block = dgetri(lu, pivots, lwork=int(dgetri_lwork(len(block))[0]), overwrite_lu=1)[0]
        self._store(block)

    def _padded(self, vector: Array) -> Array:
        padded = np.zeros(len(self._inverse))
        padded[: len(vector)] = vector
        return padded

    def solve(self, axis: int, b: Array, factor: float = 1.0) -> Array:
        """B⁻¹b for axis 0, and B⁻ᵀb for axis 1, times `factor`."""
        return dgemv(factor, self._inverse, self._padded(b), 0.0, None, 0, 1, 0, 1, axis)[: self.k]

    def unit_solve(self, axis: int, slot: int) -> Array:
        """`solve` for a unit vector."""
        return (self._inverse.T if axis else self._inverse)[: self.k, slot].copy()

    def _add_outer(self, axis: int, weight: float, along: Array, across: Array) -> None:
        x, y = (across, along) if axis else (along, across)
        dger(weight, self._padded(x), y, 1, 1, self._inverse[:, : len(y)], 1, 1, 1)

    def replace(self, axis: int, slot: int, solved: Array) -> None:
        """A new index, whose entries in the block solve to `solved`, takes `slot` on this axis."""
        along = solved.copy()
        along[slot] -= 1
        self._add_outer(axis, -1 / solved[slot], along, self.unit_solve(1 - axis, slot))

    def grow(self, axis: int, solved: Array, other_solved: Array, schur: float) -> None:
        """Both axes gain an index. `schur` is the Schur complement of the old block in the new."""
        if self.k == len(self._inverse):
            self._store(self._inverse)
        self._add_outer(axis, 1 / schur, np.concatenate((solved, (-1.0,))), np.concatenate((other_solved, (-1.0,))))
        self.k += 1

    def shrink(self, axis: int, slot: int, other_slot: int) -> None:
        """Both axes lose an index, and the last on each moves into the gap."""
        along = self.unit_solve(axis, other_slot)
        self._add_outer(axis, -1 / along[slot], along, self.unit_solve(1 - axis, slot))
        self.k -= 1
        inverse = self._inverse.T if axis else self._inverse
        inverse[slot] = inverse[self.k]
        inverse[self.k] = 0
        inverse[:, other_slot] = inverse[:, self.k]
        inverse[:, self.k] = 0
