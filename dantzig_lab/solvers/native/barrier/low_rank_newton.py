"""The Newton matrix as B + RᵀR, where B is block diagonal and R has few rows.

That is its form when every dense row is a row of XᵀX, X is wide, and the other rows are a group's. Woodbury's identity
then leaves one dense system, with an equation for each row of X:

    (B + RᵀR)⁻¹ = B⁻¹ − B⁻¹Rᵀ (I + R B⁻¹ Rᵀ)⁻¹ R B⁻¹

Near the optimum the blocks of the selected groups are nearly singular. They stay out of the identity, and get a small
dense Schur complement.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from dantzig_lab.core.linalg.blas import Array, Sparse, lower_gram, peak, product

from .mehrotra import Cholesky
from .newton import DenseFactor, Factor, Held, Newton, NewtonMatrix, Weights, root
from .restricted import Restricted

FEWEST_COLUMNS = 800  # a smaller dense matrix is factorised in a few milliseconds
LARGEST_RANK = 0.08  # as a share of the columns, so that most of them can be in the identity
LARGEST_BLOCK = 64
SOFT_PER_ROW = 6  # columns that stay out of the identity, for each row of R
BOOST = 1e-15  # of B's diagonal, so that rounding error leaves no pivot at zero
MOST_REFINEMENTS = 6
ACCURATE = 1e-13  # a solve's residual, as a share of its right-hand side
USABLE = 1e-7  # and the most that is accepted, before the dense matrix takes over


class _Woodbury:
    """It has the `solve` of a `Newton` with no equations."""

    def __init__(self, B: Sparse, R: Array, block_of: Array) -> None:
        self._B = B
        self._R = R
        try:
            self._blocks = splu(sparse.csc_array(B + sparse.diags_array(BOOST * B.diagonal())))
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None
        self._responses = self._blocks.solve(R.T)
        leverage = np.bincount(block_of, np.abs(np.einsum("ji,ij->j", self._responses, R)))
        by_leverage = np.argsort(-leverage[block_of], kind="stable")
        self._soft = np.flatnonzero(np.isin(block_of, block_of[by_leverage[: SOFT_PER_ROW * len(R) + 1]]))
        self._responses[self._soft] = 0
        self._small = Cholesky(np.eye(len(R)) + product(R, self._responses))
        self._R_soft = np.ascontiguousarray(R[:, self._soft])
        B_soft = B[self._soft][:, self._soft].toarray()
        self._schur = Cholesky(lower_gram(self._small.half_solve(self._R_soft)) + B_soft)

    def _roughly(self, b: Array) -> Array:
        """With z = Rx, the other blocks' part of x is B⁻¹(b − Rᵀz)."""
        x = self._blocks.solve(b)
        x[self._soft] = 0
        pulled = product(self._R, x)
        x_soft = self._schur.solve(b[self._soft] - product(self._R_soft.T, self._small.solve(pulled)))
        z = self._small.solve(pulled + product(self._R_soft, x_soft))
        x -= product(self._responses, z)
        x[self._soft] = x_soft
        return x

    def refined(self, b: Array) -> tuple[Array, float]:
        """The answer, and its residual's size."""
        best = np.zeros(len(b))
        least = np.inf
        x = best
        residual = b
        for _ in range(1 + MOST_REFINEMENTS):
            x = x + self._roughly(residual)
            residual = b - self._B @ x - product(self._R.T, product(self._R, x))
            if not peak(residual) < least / 2:
                break
            best = x
            least = peak(residual)
            if least <= ACCURATE * peak(b):
                break
        return best, least

    def solve(self, b: Array, e: Array) -> tuple[Array, Array]:
        return self.refined(b)[0], e


class LowRankNewtonMatrix(NewtonMatrix):
    """Where the form does not hold, or loses too many digits, it is the dense matrix."""

    def __init__(self, part: Restricted) -> None:
        super().__init__(part)
        thin = self.thin
        self.is_low_rank = False
        if thin is not None and len(thin.rows) == len(part.dense_rows) and self._has_the_form(len(thin.U)):
            self.is_low_rank = True
            part.factors = thin.V, thin.U

    def _has_the_form(self, rank: int) -> bool:
        part = self.part
        if part.width < FEWEST_COLUMNS or rank > LARGEST_RANK * part.width:
            return False
        cones = part.by_cone(np.ones(len(part.coned)))
        in_cones = abs(cones) @ abs(self.sparse_terms)
        is_mixed = (np.diff(in_cones.indptr) > 0) & (np.diff(cones[:, self.dense].indptr) > 0)
        links = sparse.vstack([abs(part.S), in_cones], format="csr")
        if is_mixed.any() or np.diff(links.indptr).max(initial=0) > LARGEST_BLOCK:
            return False
        self._block_of = connected_components(links.T @ links, directed=False)[1]
        return bool(np.bincount(self._block_of).max() <= LARGEST_BLOCK)

    def _parts(self, weights: Weights) -> tuple[Sparse, Array]:
        assert self.thin is not None
        T = self.sparse_terms
        V = self.thin.V
        B = T.T @ sparse.diags_array(weights.diagonal) @ T
        inner = product(V.T, weights.diagonal[self.dense, None] * V)
        for sign, values in ((1.0, weights.plus), (-1.0, weights.minus)):
            if values is not None:
                combinations = self.part.by_cone(values)
                on_sparse = combinations @ T
                on_thin = combinations[:, self.dense] @ V
                B = B + sign * on_sparse.T @ on_sparse
                inner += sign * product(on_thin.T, on_thin)
        return sparse.csr_array(B), product(root(inner), self.thin.U)

    def factorised(self, weights: Weights, held: Held, free: Array | None, softness: float, dtype: type) -> Factor:
        part = self.part
        if self.is_low_rank:
            B, R = self._parts(weights)
            if free is not None and len(free) < part.width:
                H = lower_gram(np.ascontiguousarray(R[:, free])) + B[free][:, free].toarray()
                return DenseFactor(part, Newton(H, self.equations(held)[:, free], softness), free, held)
            if not len(held.firmness) and (B.diagonal() > 0).all():
                woodbury = _Woodbury(B, R, self._block_of)
                probe = product(R.T, np.ones(len(R))) + B @ np.ones(part.width)
                if woodbury.refined(probe)[1] <= USABLE * peak(probe):
                    return DenseFactor(part, woodbury, slice(None), held)
        return super().factorised(weights, held, free, softness, dtype)
