"""Multipliers from a solver that gives none, or none that can be used: a cone has no gradient at its tip."""

from collections.abc import Callable

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Program
from dantzig_lab.solvers.base import Settings, SolverResult


def labels_of(program: Program) -> tuple[list[tuple[str, int]], list[tuple[str, int]]]:
    """Names for a program's columns, and for its rows."""
    n_rows, n_columns = program.shape
    return [("x", j) for j in range(n_columns)], [("row", i) for i in range(n_rows)]


def multipliers_from_dual(
    solve: Callable[[Program, Settings], SolverResult], program: Program, settings: Settings
) -> Array | None:
    """They are the variables of the dual program, which takes a second solve."""
    from dantzig_lab.algebra.transforms.dual import dual_program  # which imports Pyomo

    dual, labels = dual_program(program, *labels_of(program), 1)
    if (values := solve(dual, settings).primal) is None:
        return None
    of_rows = [k for k, (component, _) in enumerate(labels) if component.startswith("row")]
    return np.bincount(np.array([labels[k][1] for k in of_rows], int), values[of_rows], program.shape[0])
