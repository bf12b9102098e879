"""`dense-barrier`: Mehrotra's method on dense BLAS and LAPACK, in the role of ℓ1-magic and PDCO in Table 1."""

import numpy as np
from scipy import sparse

from dantzig_lab.core.certificate import BASIS_PURSUIT, DANTZIG
from dantzig_lab.core.errors import InputError, require_memory
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.program import Program

from ..base import Attempt, Settings, Solver
from ..highs import SIMPLEX
from ..simplex import for_basis_pursuit
from .dantzig import DantzigSystem, ExplicitGram, FactoredGram, Gram
from .general import GeneralSystem
from .mehrotra import converge
from .working import solve_dantzig


def _require_room(order: int) -> None:
    what = f"dense-barrier's {order:,} × {order:,} Newton system"
    require_memory(32.0 * order**2, what, "use working_set: true, or solver auto")


def solve_program(program: Program, settings: Settings, start: Attempt | None = None) -> Attempt:
    _require_room(program.shape[0])
    return converge(GeneralSystem(program), settings)


def solve_stock_dantzig(problem: Problem, settings: Settings, start: Attempt | None = None) -> Attempt:
    if not settings.scale:
        raise InputError("dense-barrier always scales a stock Dantzig selector, so scale: false cannot apply")
    if settings.working_set:
        return solve_dantzig(problem, settings, start)
    _require_room(problem.p)
    norm, unit, p = problem.design.typical_norm, problem.lam_unit, problem.p
    G: Gram
    if sparse.issparse(problem.X):
        G = ExplicitGram((problem.Xt @ problem.X).toarray() / norm**2)
    else:
        G = FactoredGram(problem.X / norm) if problem.n < p else ExplicitGram(problem.XtX / norm**2)
    # In these units λmax is `reach`, and β is about that large.
    reach, ones = problem.lam_max / unit, np.ones((2, p))
    columns, rows = np.array([reach * ones, ones]), np.array([reach * ones, ones])
    attempt = converge(DantzigSystem(G, problem.Xty / unit, problem.lam / unit, columns, rows), settings)
    assert attempt.primal is not None
    assert attempt.dual is not None
    attempt.primal, attempt.dual = attempt.primal * unit / norm**2, attempt.dual / norm**2
    return attempt


DENSE_BARRIER = Solver(
    "dense-barrier",
    "Mehrotra's method on dense BLAS: (2.1) for ds, A D Aᵀ otherwise",
    solve_program,
    ("lp", "diagonal-qp"),
    crossover=SIMPLEX.general,
    native={DANTZIG: solve_stock_dantzig, BASIS_PURSUIT: for_basis_pursuit(solve_stock_dantzig)},
    native_when=lambda model, settings: model == "ds" or bool(settings.working_set),
)
