"""Recognising the Dantzig selector, BPDN or a near relative in a program's matrices, however it was written."""

from dataclasses import dataclass

import numpy as np

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.kinds import BPDN, DANTZIG, GENERAL_DANTZIG, PENALISED, Kind
from dantzig_lab.core.linalg.blas import Array, Sparse
from dantzig_lab.core.linalg.design import DenseDesign, Design, SparseDesign
from dantzig_lab.core.linalg.kronecker import Repeated
from dantzig_lab.core.linalg.matrix import Composed, selection
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.program import Point, Program
from dantzig_lab.core.separable import PiecewiseQuadratic, Separable

from .chain import Chain
from .reductions import presolved

SAME = 1e-14  # numbers that differ by this share are one number, computed in two ways
DENSE = 0.2
SPECK = 1e-11  # of the largest weight in a proof
SAME_CORRELATION = 1e-13  # of λmax; Xᵀy is a long sum


@dataclass(frozen=True, eq=False)
class Equivalent:
    """A problem whose answer gives that of a program."""

    kind: Kind
    problem: Problem
    chain: Chain
    dual_factor: Array | float
    """The presolved rows' multipliers are this times the problem's dual point."""
    placing: tuple[Sparse, Sparse] | None = None
    """Where β and the dual point are not simply in the presolved order: the matrices that put them there."""

    def reduced(self, point: Point) -> Point:
        """β and the dual point, from a point of the program."""
        beta, multipliers = self.chain.apply(*point)
        return Point(beta, multipliers / self.dual_factor)

    def postsolve(self, beta: Array, dual: Array | None) -> Point:
        if dual is None:
            dual = np.zeros(self.problem.p) if self.kind is DANTZIG else self.problem.residual(beta)
        if self.placing:
            beta = self.placing[0] @ beta.ravel()
            dual = self.placing[1] @ dual.ravel()
        return self.chain.postsolve(beta, self.dual_factor * dual)

    def farkas_weights(self, ray: Array) -> Array:
        """The weights of the program's rows in a proof that the problem has no feasible point."""
        weights = self.postsolve(np.zeros((self.problem.p, self.problem.k)), ray / np.abs(ray).max()).multipliers
        return np.where(np.abs(weights) > SPECK * np.abs(weights).max(), weights, 0.0)


def _common_value(values: Array) -> float:
    """The value that all of these have, to rounding error; or NaN."""
    is_common = np.isfinite(values).all() and np.ptp(values) <= SAME * abs(values[0])
    return float(values[0]) if is_common else np.nan


def _identity_multiple(matrix: Sparse) -> float:
    diagonal = matrix.diagonal()
    return _common_value(diagonal) if matrix.nnz == len(diagonal) == max(matrix.shape) else np.nan


def _l1_weight(f: PiecewiseQuadratic) -> float:
    """The w for which these are all w|x|; or NaN."""
    is_l1 = np.isinf(f.lower).all() and np.isinf(f.upper).all() and not (f.kink.any() or f.curvature.any())
    return _common_value(np.r_[f.right, -f.left]) if is_l1 and len(f.left) else np.nan


def _plain_l1(program: Separable) -> tuple[Design, float, float] | None:
    """If the program is w‖x‖₁ plus functions of k·Dx, for one design D: D, k and w."""
    matrix = program.A
    if len(matrix.blocks) != 1 or matrix.plain.nnz or (program.cone_of >= 0).any():
        return None
    left, design, right = matrix.blocks[0]
    k = _identity_multiple(left) * _identity_multiple(right)
    weight = _l1_weight(program.columns)
    return (design, k, weight) if abs(k) > 0 and weight > 0 else None


def weighted_design(program: Separable, root: Array) -> tuple[Design, float] | None:
    """D and k, for which the matrix with its rows multiplied by `root` is k·D. One block alone is not copied."""
    matrix = program.A
    if len(matrix.blocks) == 1 and not matrix.plain.nnz:
        left, design, right = matrix.blocks[0]
        k = _common_value(root) * _identity_multiple(left) * _identity_multiple(right)
        if abs(k) > 0:
            return design, k
    if not all(block.design.has_entries for block in matrix.blocks):
        return None
    n_rows, n_columns = program.shape
    if matrix.nnz < DENSE * n_rows * n_columns:
        return SparseDesign(matrix.scaled(root).tocsr()), 1.0
    return DenseDesign(matrix.scaled(root).submatrix(np.arange(n_rows), np.arange(n_columns))), 1.0


def _as_least_squares(chain: Chain) -> Equivalent | None:
    """Every row is a square. It is BPDN if every column has the same multiple of |x|, and no more."""
    program: Separable = chain.program
    rows = program.rows
    f = program.columns
    are_squares = rows.is_square.all() and (program.cone_of < 0).all()
    if not (are_squares and all(program.shape)) or (f.lower > f.upper).any():
        return None
    root = np.sqrt(rows.curvature)
    if (found := weighted_design(program, root)) is None:
        return None
    design, k = found
    y = -root * (program.offset + rows.left / rows.curvature) / k
    if (weight := _l1_weight(f)) > 0:
        return Equivalent(BPDN, Problem(design, y, weight / k**2), chain, root * k)
    penalty = f._replace(left=f.left / k**2, right=f.right / k**2, curvature=f.curvature / k**2).tidied()
    return Equivalent(PENALISED, Problem(design, y, params={"penalty": penalty}), chain, root * k)


def _responses(whole: Program, design: Design) -> list[Array]:
    """y is the right-hand side of the rows that hold X, but for its sign."""
    sides = np.nan_to_num(whole.row_lower, neginf=0)
    found = [block.left.T @ sides for block in whole.matrix.blocks if block.design is design]
    return [sign * y for y in found if y.any() for sign in (1, -1)]


def _as_dantzig(whole: Program, chain: Chain, design: Design, k: float, weight: float) -> Equivalent | None:
    """The matrix is XᵀX, and every row is an interval of one width around Xᵀy."""
    program: Separable = chain.program
    rows = program.rows
    if not (isinstance(design, Composed) and (factor := design.gram_factor()) and rows.is_interval.all()):
        return None
    k *= factor
    lam = _common_value((rows.upper - rows.lower) / 2 / abs(k))
    if not lam > 0:
        return None
    centre = ((rows.upper + rows.lower) / 2 - program.offset) / k
    for y in _responses(whole, design.second):
        problem = Problem(design.second, y, lam)
        if lam < problem.lam_max and np.abs(problem.Xty - centre).max() <= SAME_CORRELATION * problem.lam_max:
            return Equivalent(DANTZIG, problem, chain, weight / k)
    return None


def _one_copy(design: Design) -> tuple[Design, Array, Array]:
    """G, where the design is G once for each right-hand side; and the design's rows and columns as matrices."""
    ends = (design.first, design.second) if isinstance(design, Composed) else (design, design)
    first, second = ends
    copies = 1
    on_left = True
    if isinstance(first, Repeated) and isinstance(second, Repeated):
        if design is first:
            copies = first.copies
            on_left = first.on_left
            design = first.design
        elif isinstance(design, Composed) and (factor := design.gram_factor()):
            middle = selection(np.arange(second.design.shape[0]), second.design.shape[0], factor)
            copies = first.copies
            on_left = first.on_left
            design = Composed(second.design.T, middle, second.design)
    rows, columns = (
        np.arange(size * copies).reshape((size, copies), order="C" if on_left else "F") for size in design.shape
    )
    return design, rows, columns


def _is_reordering(matrix: Sparse) -> bool:
    """Whether it has one entry in each row and in each column."""
    size = matrix.shape[0]
    is_square = matrix.shape[1] == size == matrix.nnz
    return is_square and np.diff(matrix.indptr).max() == 1 == np.bincount(matrix.indices).max()


def _reciprocals(matrix: Sparse) -> Sparse:
    return selection(matrix.indices, matrix.shape[1], 1 / matrix.data)


def _as_general_dantzig(chain: Chain) -> Equivalent | None:
    """Every column is a weight times |x|, every row is an interval, and the matrix is one G for each of some parts."""
    program: Separable = chain.program
    f = program.columns
    rows = program.rows
    matrix = program.A
    is_l1 = np.isinf(np.r_[f.lower, f.upper]).all() and not (
        f.kink.any() or f.curvature.any() or (f.left + f.right).any()
    )
    are_ranges = (
        rows.is_interval.all() and np.isfinite(rows.upper - rows.lower).all() and (rows.lower < rows.upper).all()
    )
    if not (is_l1 and are_ranges) or len(matrix.blocks) != 1 or matrix.plain.nnz or (program.cone_of >= 0).any():
        return None
    left, design, right = matrix.blocks[0]
    G, row_grid, column_grid = _one_copy(design)
    if not (_is_reordering(left) and _is_reordering(right)):
        return None
    to_rows, to_columns = _reciprocals(left), _reciprocals(right.T.tocsr())  # so to_columns is the inverse of `right`
    H = (to_rows.T @ ((rows.upper + rows.lower) / 2 - program.offset))[row_grid]
    widths = (abs(to_rows).T @ (rows.upper - rows.lower) / 2)[row_grid]
    if (width := _common_value(widths.ravel())) > 0 or np.ptp(widths) <= SAME * np.abs(H).max():
        widths = np.full((1, 1), width if width > 0 else widths.mean())
    weights = (abs(to_columns).T @ f.right)[column_grid]
    problem = Problem(G, H, params={"widths": widths, "weights": weights})
    return Equivalent(
        GENERAL_DANTZIG, problem, chain, 1.0, (to_columns[:, column_grid.ravel()], to_rows[:, row_grid.ravel()])
    )


@np.errstate(invalid="ignore")  # an interval may have infinite ends
def equivalent_problem(program: Program) -> Equivalent | None:
    if program.category == "qp" or program.cones or program.integers.size or program.smooth:
        return None
    chain = presolved(program)
    try:
        if least_squares := _as_least_squares(chain):
            return least_squares
        found = _plain_l1(chain.program)
        single = found and _as_dantzig(program, chain, *found)
        if single and not isinstance(single.problem.design, Repeated):
            return single
        return _as_general_dantzig(chain) or single
    except InputError:  # the data are too large or too small for those problems' methods
        return None
