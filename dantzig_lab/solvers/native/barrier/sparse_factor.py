"""Factorising a sequence of sparse quasi-definite matrices that have one pattern.

QDLDL orders the first and factorises it, a column at a time. Where that shows heavy fill, the later ones go to SuperLU
in the same order. It does twice the arithmetic, but on dense blocks, which is over twice as fast.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dantzig_lab.core.linalg.blas import Array, Sparse

HEAVY = 500.0  # multiplications for each entry of the factor


class SparseFactors:
    """It takes upper triangles, and raises LinAlgError at a zero pivot."""

    def __init__(self, upper: Sparse) -> None:
        import qdldl

        try:
            self._qdldl = qdldl.Solver(upper, upper=True)
        except (RuntimeError, ValueError) as error:
            raise np.linalg.LinAlgError(str(error)) from None
        factor, _, self._order = self._qdldl.factors()
        counts = np.diff(factor.indptr).astype(float)
        self.is_heavy = bool(counts @ counts > HEAVY * counts.sum())
        self._supernodal: Any = None

    def update(self, upper: Sparse) -> None:
        try:
            if self.is_heavy:
                self._update_supernodal(upper)
                return
            self._qdldl.update(upper, upper=True)
        except (RuntimeError, ValueError) as error:
            raise np.linalg.LinAlgError(str(error)) from None
        # QDLDL stops at a zero pivot without a word, and leaves the rest of the old factor in place.
        if not self._qdldl.factors()[1].all():
            raise np.linalg.LinAlgError("the Newton system has a zero pivot")

    def _update_supernodal(self, upper: Sparse) -> None:
        self._qdldl = self._supernodal = None  # to free their memory first
        whole = sparse.csc_array(upper + sparse.triu(upper, 1).T)
        ordered = whole[self._order][:, self._order]
        self._supernodal = splu(ordered, "NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True})

    def solve(self, b: Array) -> Array:
        if self._supernodal is None:
            return self._qdldl.solve(b)
        answer = np.empty(len(b))
        answer[self._order] = self._supernodal.solve(b[self._order])
        return answer
