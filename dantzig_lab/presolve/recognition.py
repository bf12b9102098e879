"""Recognising the Dantzig selector or BPDN in a program's matrices, however the model was written."""

from dataclasses import dataclass

import numpy as np

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.kinds import BPDN, DANTZIG, Kind
from dantzig_lab.core.linalg.blas import Array, Sparse
from dantzig_lab.core.linalg.design import Design
from dantzig_lab.core.linalg.matrix import Composed
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.program import Point, Program
from dantzig_lab.core.separable import Separable

from .chain import Chain
from .reductions import presolved

SAME = 1e-14  # numbers that differ by this share are one number, computed in two ways
SAME_CORRELATION = 1e-13  # of λmax; Xᵀy is a long sum


@dataclass(frozen=True, eq=False)
class Equivalent:
    """A problem whose answer gives that of a program."""

    kind: Kind
    problem: Problem
    chain: Chain
    dual_factor: float
    """The presolved rows' multipliers are this times the problem's dual point."""

    def postsolve(self, beta: Array, dual: Array | None) -> Point:
        if dual is None:
            dual = self.problem.residual(beta) if self.kind is BPDN else np.zeros(self.problem.p)
        return self.chain.postsolve(beta, self.dual_factor * dual)


def _common_value(values: Array) -> float:
    """The value that all of these have, to rounding error; or NaN."""
    is_common = np.isfinite(values).all() and np.ptp(values) <= SAME * abs(values[0])
    return float(values[0]) if is_common else np.nan


def _identity_multiple(matrix: Sparse) -> float:
    diagonal = matrix.diagonal()
    return _common_value(diagonal) if matrix.nnz == len(diagonal) == max(matrix.shape) else np.nan


def _plain_l1(program: Separable) -> tuple[Design, float, float] | None:
    """If the program is w‖x‖₁ plus functions of k·Dx, for one design D: D, k and w."""
    f, matrix = program.columns, program.A
    is_l1 = np.isinf(f.lower).all() and np.isinf(f.upper).all() and not (f.kink.any() or f.curvature.any())
    if not is_l1 or len(matrix.blocks) != 1 or matrix.plain.nnz or (program.cone_of >= 0).any():
        return None
    left, design, right = matrix.blocks[0]
    k = _identity_multiple(left) * _identity_multiple(right)
    weight = _common_value(np.r_[f.right, -f.left])
    return (design, k, weight) if abs(k) > 0 and weight > 0 else None


def _as_bpdn(chain: Chain, design: Design, k: float, weight: float) -> Equivalent | None:
    """Every row is a square, with one curvature."""
    program: Separable = chain.program
    curvature = _common_value(program.rows.curvature)
    if not (program.rows.is_free.all() and curvature > 0):
        return None
    y = -(program.offset + program.rows.left / curvature) / k
    return Equivalent(BPDN, Problem(design, y, weight / (curvature * k**2)), chain, curvature * k)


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


@np.errstate(invalid="ignore")  # an interval may have infinite ends
def equivalent_problem(program: Program) -> Equivalent | None:
    if program.category == "qp" or program.cones or program.integers.size:
        return None
    chain = presolved(program)
    if not (found := _plain_l1(chain.program)):
        return None
    try:
        return _as_bpdn(chain, *found) or _as_dantzig(program, chain, *found)
    except InputError:  # the data are too large or too small for those problems' methods
        return None
