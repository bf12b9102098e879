"""SciPy's linprog as a Dantzig Lab solver."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from dantzig_lab import Status
from dantzig_lab.core.program import Program
from dantzig_lab.solvers import Feature, Settings, Solver, SolverResult, Start


def solve(program: Program, settings: Settings, start: Start | None) -> SolverResult:
    # linprog has no ranged rows, so each row gets a slack: Ax − t = 0, with the row's bounds on t.
    m, n = program.shape
    found = linprog(
        np.r_[program.c, np.zeros(m)],
        A_eq=sparse.hstack([program.A, -sparse.eye_array(m)]),
        b_eq=np.zeros(m),
        bounds=np.c_[np.r_[program.lower, program.row_lower], np.r_[program.upper, program.row_upper]],
        options={"maxiter": settings.iterations_left, "time_limit": settings.seconds_left, "disp": settings.verbose},
    )
    settings.iterations += found.nit
    if found.status == 0:
        return SolverResult(Status.OPTIMAL, found.message, found.x[:n], found.eqlin.marginals)
    return SolverResult(settings.limit() or Status.ERROR, found.message)


LINPROG = Solver("linprog", "SciPy's linprog", general=solve, features=frozenset({Feature.LINEAR}))
