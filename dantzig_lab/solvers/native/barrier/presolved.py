"""Any LP, diagonal QP or cone program with a large block in it: presolve it, solve that on a working set, postsolve."""

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.program import Program
from dantzig_lab.presolve.reductions import presolved
from dantzig_lab.solvers.base import Settings, SolverResult, Start

from .separable_working_set import solve_separable


def solve_presolved(program: Program, settings: Settings, start: Start | None = None) -> SolverResult:
    if settings.own:
        raise InputError("option centring is for LPs and QPs, and this model has a cone")
    chain = presolved(program)
    point = None
    if start is not None and start.primal is not None and start.dual is not None:
        point = chain.apply(start.primal, start.dual)
    result = solve_separable(chain.program, settings, point)
    assert result.primal is not None
    assert result.dual is not None
    return SolverResult(result.status, result.message, *chain.postsolve(result.primal, result.dual))
