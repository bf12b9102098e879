"""What stands between any back end and a verdict: scaling, polishing, refining and the search for proofs."""

from dantzig_lab.core.program import Point, Program
from dantzig_lab.solvers.base import Settings, Solver

from .continuous import CertifiedResult, Driver, Workspace
from .dust import despite_dust, without_dust
from .integers import solve_with_integers
from .smooth import solve_smooth

__all__ = ["CertifiedResult", "Workspace", "solve_program"]


def _solve_as_given(workspace: Workspace, solver: Solver, settings: Settings, start: Point | None) -> CertifiedResult:
    if workspace.program.integers.size:
        return solve_with_integers(workspace, solver, settings)
    return Driver(workspace, solver, settings).run(start)


def solve_program(workspace: Workspace, solver: Solver, settings: Settings, start: Point | None) -> CertifiedResult:
    """A general solver's best point with its certificate, or a proof that there is no optimum."""

    def solve_cleaned(program: Program) -> CertifiedResult:
        return _solve_as_given(Workspace(program), solver, settings, start)

    if workspace.program.smooth:
        return solve_smooth(workspace, solver, settings, start)
    found = _solve_as_given(workspace, solver, settings, start)
    if workspace.is_unchanged:
        return found
    found = despite_dust(workspace.program, found, solve_cleaned)
    return without_dust(workspace.program, found, solve_cleaned, settings.required)
