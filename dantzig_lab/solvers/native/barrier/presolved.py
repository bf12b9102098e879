"""Any LP, diagonal QP or cone program with a large block in it: fold it, solve it on a working set, unfold it."""

from typing import Any

import numpy as np

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.design import Design
from dantzig_lab.core.linalg.matrix import Composed
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.program import Point, Program
from dantzig_lab.core.separable import Functions, Separable
from dantzig_lab.core.solution import LIMITS, Status
from dantzig_lab.presolve.reductions import fold
from dantzig_lab.solvers.base import Attempt, Settings
from dantzig_lab.solvers.native import active_set

from .dantzig_working_set import solve_dantzig
from .separable_working_set import solve_separable


def _same(values: Array) -> float:
    """The value that all of these have, to rounding error; or NaN."""
    return float(values[0]) if np.isfinite(values).all() and np.ptp(values) <= 1e-14 * abs(values[0]) else np.nan


def _identity_multiple(matrix: Any) -> float:
    diagonal = matrix.diagonal()
    return _same(diagonal) if matrix.nnz == len(diagonal) == max(matrix.shape) else np.nan


def _plain_l1(program: Separable) -> tuple[Design, float, float] | None:
    """If the program is w‖x‖₁ plus functions of k·Dx, for one design D: D, k and w."""
    f, matrix = program.columns, program.A
    is_l1 = np.isinf(f.lower).all() and np.isinf(f.upper).all() and not (f.kink.any() or f.curvature.any())
    if not is_l1 or len(matrix.blocks) != 1 or matrix.plain.nnz or (program.cone_of >= 0).any():
        return None
    left, design, right = matrix.blocks[0]
    k, weight = _identity_multiple(left) * _identity_multiple(right), _same(np.r_[f.right, -f.left])
    return (design, k, weight) if abs(k) > 0 and weight > 0 else None


def _solve_if_unchanged(whole: Program, program: Separable, settings: Settings) -> Attempt | None:
    """DS and BPDN, however they were written, have methods of their own that are a few times faster still."""
    if not (found := _plain_l1(program)):
        return None
    design, k, weight = found
    rows: Functions = program.rows
    if rows.is_free.all() and (curvature := _same(rows.curvature)) > 0:
        problem = Problem(design, -(program.offset + rows.left / curvature) / k, weight / (curvature * k**2))
        attempt = active_set.solve(problem, settings)
        attempt.dual = curvature * k * problem.residual(attempt.primal)  # type: ignore[arg-type]
        return attempt
    if not (isinstance(design, Composed) and (factor := design.gram_factor()) and rows.is_interval.all()):
        return None
    k *= factor
    lam, centre = _same((rows.upper - rows.lower) / 2 / abs(k)), ((rows.upper + rows.lower) / 2 - program.offset) / k
    for left, inner, _ in whole.matrix.blocks if lam > 0 else ():  # y is the right-hand side of the rows that hold X
        response = left.T @ np.nan_to_num(whole.row_lower, neginf=0) if inner is design.second else np.zeros(0)
        for y in (response, -response) if response.any() else ():
            if np.abs((problem := Problem(inner, y, lam)).Xty - centre).max() <= 1e-13 * problem.lam_max > 1e-13 * lam:
                attempt = solve_dantzig(problem, settings)
                attempt.dual = weight / k * (np.zeros(problem.p) if attempt.dual is None else attempt.dual)
                return attempt
    return None


def solve_folded(program: Program, settings: Settings, start: Attempt | None = None) -> Attempt:
    if settings.own:
        raise InputError("option centring is for LPs and QPs, and this model has a cone")
    chain = fold(program)
    try:
        attempt = _solve_if_unchanged(program, chain.program, settings) if settings.working_set else None
    except InputError:  # the data are too large or too small for those methods
        attempt = None
    if attempt is None or attempt.status not in (Status.OPTIMAL, *LIMITS):
        point = None
        if start is not None and start.primal is not None and start.dual is not None:
            point = Point(*chain.apply(start.primal, start.dual))
        attempt = solve_separable(chain.program, settings, point)
    assert attempt.primal is not None
    assert attempt.dual is not None
    return Attempt(attempt.status, attempt.message, *chain.invert(attempt.primal, attempt.dual))
