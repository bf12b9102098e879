"""A program with smooth terms as Ipopt wants it: functions, with their exact first and second derivatives."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.linalg.blas import Array, Sparse, product, scalar
from dantzig_lab.core.linalg.matrix import selection
from dantzig_lab.core.program import Program
from dantzig_lab.core.separable import others, scatter
from dantzig_lab.core.smooth import Functions, SmoothFunction, SmoothTerms
from dantzig_lab.solvers.base import SolverResult

RESTORATION = 1
DENSE = 0.1  # a matrix with this share of entries is multiplied as an array


class Watch:
    iterations = 0
    may_restore = False

    def intermediate(self, mode: int, iteration: int, *progress: float) -> bool:
        """Returns whether to go on. A NaN can crash the process, as can restoration from Mehrotra's iterates."""
        self.iterations = iteration
        return bool(np.isfinite(progress).all()) and (mode != RESTORATION or self.may_restore)


def _as_array_if_dense(matrix: Any) -> Array | Sparse:
    entries = matrix.nnz if sparse.issparse(matrix) else np.count_nonzero(matrix)
    if entries < DENSE * matrix.shape[0] * matrix.shape[1]:
        return sparse.csr_array(matrix)
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _times(left: Array | Sparse, right: Array | Sparse) -> Array | Sparse:
    return left @ right if sparse.issparse(left) or sparse.issparse(right) else product(left, right)


def _entries(matrix: Array | Sparse, places: tuple[Array, Array]) -> Array:
    if not places[0].size:
        return np.zeros(0)
    return (sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix)[places]


class Nonlinear(Watch):
    """The program's objective plus costsᵀφ(u), and its rows plus B·φ(u), where u = Ux + offset.

    It has the methods that cyipopt looks for by name.
    """

    def __init__(
        self, program: Program, functions: Functions, costs: Array, B: Array | Sparse, U: Array | Sparse, offset: Array
    ) -> None:
        self.program = program
        self.functions = functions
        self.costs = costs
        self.B = _as_array_if_dense(B)
        self.U = _as_array_if_dense(U)
        self.offset = offset
        self._in_jacobian = (abs(program.A) + _times(abs(self.B), abs(self.U))).nonzero()
        self._in_hessian = sparse.tril(abs(program.Q) + _times(abs(self.U).T, abs(self.U))).nonzero()
        self._of_A = _entries(program.A, self._in_jacobian)
        self._of_Q = _entries(program.Q, self._in_hessian)

    def arguments(self, x: Array) -> Array:
        return _times(self.U, x) + self.offset

    def objective(self, x: Array) -> float:
        of_terms = scalar(self.costs, self.functions.value(self.arguments(x)))
        return self.program.objective(x) - self.program.offset + of_terms

    def gradient(self, x: Array) -> Array:
        return self.program.gradient(x) + _times(self.U.T, self.costs * self.functions.slope(self.arguments(x)))

    def constraints(self, x: Array) -> Array:
        return self.program.A @ x + _times(self.B, self.functions.value(self.arguments(x)))

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self._in_jacobian

    def jacobian(self, x: Array) -> Array:
        slopes = self.functions.slope(self.arguments(x))
        return self._of_A + _entries(_times(self.B, self.U * slopes[:, None]), self._in_jacobian)

    def hessianstructure(self) -> tuple[Array, Array]:
        return self._in_hessian

    def hessian(self, x: Array, multipliers: Array, weight: float) -> Array:
        weights = weight * self.costs + _times(self.B.T, multipliers)
        curvatures = weights * self.functions.curvature(self.arguments(x))
        return weight * self._of_Q + _entries(_times(self.U.T, self.U * curvatures[:, None]), self._in_hessian)


class _Square(SmoothFunction):
    def value(self, u: Array) -> Array:
        return u * u

    def slope(self, u: Array) -> Array:
        return 2 * u

    def curvature(self, u: Array) -> Array:
        return np.full(len(u), 2.0)


class Whole:
    """All of a program, with each value replaced by its function. A cone becomes the row ‖v‖² − t² ≤ 0, with t ≥ 0."""

    def __init__(self, program: Program) -> None:
        self._program = program
        arguments, values = program.smooth_columns
        width = program.shape[1]
        self._kept = others(width, values)
        self._rows = np.flatnonzero(np.diff(program.A.indptr))  # a constant row is for the certificate to judge
        coned: Array = np.flatnonzero(program.cone_of >= 0)
        count = len(program.cones)
        signs = np.where(np.isin(coned, program.cone_heads), -1.0, 1.0)
        A = program.A[self._rows]
        linear = replace(
            program,
            A=sparse.vstack([A, sparse.csr_array((count, width))], format="csr"),
            row_lower=np.r_[program.row_lower[self._rows], np.full(count, -np.inf)],
            row_upper=np.r_[program.row_upper[self._rows], np.zeros(count)],
            lower=np.where(np.isin(np.arange(width), program.cone_heads), 0.0, program.lower),
            cones=(),
            smooth=(),
        )
        functions = Functions.of((*program.smooth, SmoothTerms(_Square(), coned, coned)))
        B = sparse.block_diag([A[:, values], selection(program.cone_of[coned], count, signs).T], format="csr")
        U = selection(self._kept.searchsorted(np.concatenate([arguments, coned])), len(self._kept))
        costs = np.r_[program.c[values], np.zeros(len(coned))]
        self.nonlinear = Nonlinear(linear.with_columns(self._kept), functions, costs, B, U, np.zeros(len(costs)))

    def reduced(self, x: Array) -> Array:
        x = x.copy()
        for cone in self._program.cones:
            x[cone[0]] = max(x[cone[0]], float(np.linalg.norm(x[cone[1:]]))) or 1.0
        return x[self._kept]

    def restored(self, result: SolverResult) -> SolverResult:
        assert result.dual is not None
        n_rows, width = self._program.shape
        x = self._program.with_values(scatter(width, self._kept, result.primal))
        return replace(result, primal=x, dual=scatter(n_rows, self._rows, result.dual[: len(self._rows)]))
