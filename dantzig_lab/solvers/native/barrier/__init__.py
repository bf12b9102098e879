"""`dense-barrier`: Mehrotra's method on dense BLAS and LAPACK, in the role of ℓ1-magic and PDCO in Table 1."""

import numpy as np
from scipy import sparse

from dantzig_lab.core.errors import InputError, require_memory
from dantzig_lab.core.kinds import BASIS_PURSUIT, DANTZIG
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.program import Feature, Program
from dantzig_lab.solvers.base import Settings, Solver, SolverResult, Start
from dantzig_lab.solvers.native.simplex import for_basis_pursuit

from .dantzig import DantzigSystem, ExplicitGram, FactoredGram, Gram
from .dantzig_working_set import solve_dantzig
from .general import GeneralSystem
from .mehrotra import converge
from .presolved import solve_presolved

TALL = 0.02  # entries in a row, as a share of the order of the Newton matrix
MOST_ROWS_AS_STATED = 1500
CENTRAL = 100.0  # prices this high make the path begin near the middle of the feasible set


def _require_room(order: int) -> None:
    what = f"dense-barrier's {order:,} × {order:,} Newton system"
    require_memory(32.0 * order**2, what, "use working_set: true, or solver auto")


def _is_sparse_or_tall(program: Program) -> bool:
    """Then ADAᵀ, which is dense and has a row for each of A's, is far larger than it need be."""
    return program.matrix.nnz < TALL * program.shape[0] ** 2


def solve_program(program: Program, settings: Settings, start: Start | None = None) -> SolverResult:
    if program.cones or program.smooth or settings.working_set:
        return solve_presolved(program, settings, start)
    if program.shape[0] > MOST_ROWS_AS_STATED and not settings.own and _is_sparse_or_tall(program):
        return solve_presolved(program, settings, start)
    _require_room(program.shape[0])
    return converge(GeneralSystem(program, CENTRAL if settings.own else 1.0), settings)


def solve_unchanged_dantzig(problem: Problem, settings: Settings, start: Start | None = None) -> SolverResult:
    if not settings.scale:
        raise InputError("dense-barrier always scales an unchanged Dantzig selector, so scale: false cannot apply")
    if settings.working_set:
        return solve_dantzig(problem, settings, start)
    _require_room(problem.p)
    norm = problem.design.typical_norm
    unit = problem.lam_unit
    p = problem.p
    G: Gram
    if sparse.issparse(X := problem.design.matrix):
        G = ExplicitGram((X.T @ X).toarray() / norm**2)
    else:
        G = FactoredGram(X / norm) if problem.n < p else ExplicitGram(problem.XtX / norm**2)
    # In these units λmax is `reach`, and β is about that large.
    reach = problem.lam_max / unit
    ones = np.ones((2, p))
    columns = np.array([reach * ones, ones])
    rows = np.array([reach * ones, ones])
    result = converge(DantzigSystem(G, problem.Xty / unit, problem.lam / unit, columns, rows), settings)
    assert result.primal is not None
    assert result.dual is not None
    result.primal = result.primal * unit / norm**2
    result.dual = result.dual / norm**2
    return result


def _prefers_native(miniature: Program, settings: Settings) -> bool:
    """The native Newton system is that of a formulation with inequalities alone. Any other keeps its own system."""
    return bool(settings.working_set) or not (miniature.row_lower == miniature.row_upper).any()


def _check_settings(settings: Settings) -> None:
    if settings.own and settings.working_set:
        raise InputError("option centring is for the whole program, so it cannot be used with working_set")


DENSE_BARRIER = Solver(
    "dense-barrier",
    "Mehrotra's barrier method on dense BLAS, with working sets for any model",
    solve_program,
    features=frozenset({Feature.LINEAR, Feature.DIAGONAL_QUADRATIC, Feature.CONES, Feature.SMOOTH}),
    structured=solve_presolved,
    options={"centring": ("a number between 0 and 1", lambda value: isinstance(value, float) and 0 < value < 1)},
    check_settings=_check_settings,
    native={DANTZIG: solve_unchanged_dantzig, BASIS_PURSUIT: for_basis_pursuit(solve_unchanged_dantzig)},
    prefers_native=_prefers_native,
)
