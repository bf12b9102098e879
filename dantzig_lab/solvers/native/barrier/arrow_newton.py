"""The Newton matrix of a program with a few shared columns, and many that each belong to a few rows.

The bound on each row's maximum or norm is such a column. No two of them meet, so they form a diagonal block, and the
matrix is shaped like an arrow. Eliminating them leaves a dense system in the shared columns.
"""

from typing import NamedTuple

import numpy as np

from dantzig_lab.core.linalg.blas import Array, Sparse, product
from dantzig_lab.core.linalg.matrix import row_numbers
from dantzig_lab.core.separable import Separable

from .mehrotra import Cholesky
from .newton import STRIP, Factor, Held, Weights, add_gram
from .restricted import Restricted

MOST_OWN_ROWS = 64  # that a local column may be in
IMMOVABLE = 1e100  # times the weight of a column that must not move


def local_columns(program: Separable) -> Array:
    """Flags columns that are in few rows and in no block, of which no row or cone has two."""
    plain = program.A.plain
    counts = program.column_counts
    is_local = (counts > 0) & (counts <= MOST_OWN_ROWS)
    entries = np.flatnonzero(is_local[plain.indices])
    entries = entries[np.argsort(-counts[plain.indices[entries]], kind="stable")]  # the one in fewest rows comes last
    rows = row_numbers(plain)[entries]
    groups = np.where(program.cone_of[rows] < 0, rows, plain.shape[0] + program.cone_of[rows])
    columns = plain.indices[entries]
    owner = np.zeros(groups.max(initial=0) + 1, int)
    owner[groups] = columns
    is_local[columns[owner[groups] != columns]] = False
    return is_local


class ArrowNewtonMatrix:
    stiffness = 1e6
    """How many times its usual weight an equality's row is given. Each step leaves about one over this of its error."""
    holding_stiffness = 1e6
    """The same in the crossover."""
    is_augmented = False

    def __init__(self, part: Restricted, is_local: Array) -> None:
        self.part = part
        self.local = np.flatnonzero(is_local)
        self.shared = np.flatnonzero(~is_local)
        self._dense, self._own = self._split()

    def _split(self) -> tuple[Array, Sparse]:
        S = self.part.S
        return S[:, self.shared].toarray(), S[:, self.local]

    def _weighted_rows(self, weights: Weights) -> list[tuple[float, Array, Array, Sparse]]:
        """The rows' part of the matrix, as sums of sign · size² · row·rowᵀ. A row has a shared and a local part."""
        part = self.part
        rows = [(1.0, np.sqrt(weights.diagonal[part.width :]), self._dense, self._own)]
        for sign, values in ((1.0, weights.plus), (-1.0, weights.minus)):
            if values is not None:
                by_cone = part.by_cone(values, first_term=part.width)
                rows.append((sign, np.ones(by_cone.shape[0]), by_cone @ self._dense, by_cone @ self._own))
        return rows

    def factorised(self, weights: Weights, held: Held, free: Array | None, softness: float, dtype: type) -> Factor:
        """As `NewtonMatrix.factorised`, in double precision."""
        width = self.part.width
        own_weights = weights.diagonal[:width].copy()
        if free is not None:
            own_weights[~np.isin(np.arange(width), free)] *= IMMOVABLE
        if self.part.moving.size:
            self._dense, self._own = self._split()
        rows = self._weighted_rows(weights)
        pivots = own_weights[self.local]
        border = np.zeros((len(self.local), len(self.shared)))
        for sign, sizes, dense, own in rows:
            weighted = own.copy()
            weighted.data *= sign * sizes[row_numbers(own)] ** 2
            pivots = pivots + np.bincount(own.indices, weighted.data * own.data, len(pivots))
            border += weighted.T @ dense
        if not (pivots > 0).all():
            raise np.linalg.LinAlgError("the Newton system is not positive definite")
        followers = border / pivots[:, None]
        # Each row is taken as it moves when its local column follows. Subtracting two Gram matrices would lose digits.
        schur = np.asfortranarray(np.diag(own_weights[self.shared]))
        schur = add_gram(schur, followers * np.sqrt(own_weights[self.local])[:, None])
        for sign, sizes, dense, own in rows:
            moved = own @ followers
            for at in range(0, len(sizes), STRIP):
                strip = slice(at, at + STRIP)
                schur = add_gram(schur, (dense[strip] - moved[strip]) * sizes[strip, None], sign)
        return _ArrowFactor(self, held, pivots, followers, Cholesky(schur))


class _ArrowFactor(NamedTuple):
    matrix: ArrowNewtonMatrix
    held: Held
    pivots: Array
    followers: Array
    """How far each local column falls as each shared one rises."""
    schur: Cholesky

    def solve(self, gradient: Array, pull: Array, missing: Array) -> tuple[Array, Array, Array]:
        part = self.matrix.part
        local = self.matrix.local
        shared = self.matrix.shared
        b = -gradient - part.transposed_times(pull)
        dx = np.zeros(part.width)
        dx[shared] = self.schur.solve(b[shared] - product(self.followers.T, b[local]))
        dx[local] = b[local] / self.pivots - product(self.followers, dx[shared])
        dt = part.times(dx)
        return dx, dt, self.held.multipliers(dt, missing)
