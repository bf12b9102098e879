"""The QR factorisation of S, the columns chosen so far, updated as they come and go."""

import numpy as np
from scipy.linalg import qr_delete
from scipy.linalg.lapack import dtrtrs

from dantzig_lab.core.linalg.blas import Array, product

# A column this close to the span of S, relative to its norm, is a combination of S's columns. The solves
# square R, so a smaller value would leave them no correct digit.
DEPENDENT = 1e-9


class UpdatedQR:
    def __init__(self, n: int) -> None:
        self.k = 0
        self._Q = np.zeros((n, 0), order="F")
        self._R = np.zeros((0, 0), order="F")

    @property
    def Q(self) -> Array:
        return self._Q[:, : self.k]

    def solve(self, b: Array, transposed: bool = False) -> Array:
        """R⁻¹b or R⁻ᵀb."""
        return dtrtrs(self._R[:, : self.k], b, 0, int(transposed))[0] if self.k else b

    def extend_solve(self, solved: Array, last: float) -> float:
        """The last entry of R⁻ᵀb, given the others from before the latest `append` and b's last entry."""
        k = self.k - 1
        return (last - self._R[:k, k] @ solved) / self._R[k, k]

    def append(self, column: Array, dependent: float = DEPENDENT) -> bool:
        """Add a column by Gram-Schmidt; if it depends on the others, change nothing and return False."""
        column = np.ascontiguousarray(column)
        Q = self.Q
        k = self.k
        size = np.sqrt(column @ column)
        along = product(Q.T, column)
        rest = column - product(Q, along)
        if rest @ rest < size**2 / 4:  # cancellation: a second pass restores orthogonality
            again = product(Q.T, rest)
            along = along + again
            rest = rest - product(Q, again)
        length = np.sqrt(rest @ rest)
        if length <= dependent * size or k == len(column):
            return False
        if k == len(self._R):
            more = min(k // 2 + 16, len(column) - k)
            self._Q = np.asfortranarray(np.pad(self._Q, ((0, 0), (0, more))))
            self._R = np.asfortranarray(np.pad(self._R, (0, more)))
        self._Q[:, k] = rest / length
        self._R[:k, k] = along
        self._R[k, k] = length
        self.k += 1
        return True

    def delete(self, position: int) -> None:
        k = self.k
        if position < k - 1:
            Q, R = qr_delete(self.Q, self._R[:k, :k], position, which="col", overwrite_qr=True, check_finite=False)
            if not np.may_share_memory(R, self._R):
                self._Q[:, : k - 1] = Q[:, : k - 1]
                self._R[: k - 1, : k - 1] = R[: k - 1]
        self._R[k - 1, :k] = 0
        self.k -= 1

    def combination(self, column: Array) -> Array:
        """The coefficients that bring S's columns nearest to `column`."""
        return self.solve(product(self.Q.T, column))
