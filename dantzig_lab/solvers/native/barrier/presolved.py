"""Any LP, diagonal QP or cone program: presolve it, solve that by the barrier method, and postsolve."""

from dantzig_lab.core.certificates.kkt import certify_program
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.program import Point, Program
from dantzig_lab.presolve.chain import Chain
from dantzig_lab.presolve.reductions import presolved
from dantzig_lab.presolve.reductions.soft_kinks import WithSoftKinks
from dantzig_lab.solvers.base import Settings, SolverResult, Start

from .separable_working_set import solve_separable
from .smooth import solve_smooth


def solve_presolved(program: Program, settings: Settings, start: Start | None = None) -> SolverResult:
    if settings.own:
        raise InputError("option centring is for LPs and QPs, and this model has a cone or a smooth term")
    if program.smooth:
        return solve_smooth(program, settings)
    chain = Chain(program, presolved, WithSoftKinks)
    point = None
    if start is not None and start.primal is not None and start.dual is not None:
        point = chain.apply(start.primal, start.dual)

    def postsolved(result: SolverResult) -> Point:
        assert result.primal is not None
        assert result.dual is not None
        return chain.postsolve(result.primal, result.dual)

    def accepts(result: SolverResult) -> bool:
        return bool(certify_program(program, *postsolved(result)).passes(settings.required / 2))

    result = solve_separable(chain.program, settings, point, accepts)
    return SolverResult(result.status, result.message, *postsolved(result))
