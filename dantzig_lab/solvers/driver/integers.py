"""Programs with integer variables. The point is checked here; the bound on the optimum is the solver's word."""

import time
from dataclasses import replace

import numpy as np

from dantzig_lab.core.certificates.certificate import Certificate, relative
from dantzig_lab.core.certificates.gap import CANCELLED
from dantzig_lab.core.certificates.residuals import Residuals, pointed_at
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Program
from dantzig_lab.core.solution import LIMITS, Status
from dantzig_lab.presolve.scaling import Scaling
from dantzig_lab.solvers.base import Settings, Solver, SolverResult
from dantzig_lab.solvers.external.clarabel import CLARABEL
from dantzig_lab.solvers.external.highs import SIMPLEX
from dantzig_lab.solvers.external.isolation import solve_in_time

from .continuous import CertifiedResult, Driver, Workspace
from .diagnosis import Diagnosis, crossed_bounds

NEARLY_CLOSED = 1e-2  # a larger gap is not a matter of tolerances
TIGHTER = 100.0
PATIENCE = 10.0  # times the first search's seconds; with such tolerances a search may never end
LEAST_PATIENCE = 2.0  # seconds


def _bound_from_ranges(program: Program) -> float:
    """The least that the objective could be with no rows at all. A sum of squares adds nothing to that."""
    f = program.factored
    are_squares = f is not None and f.are_squares
    costs, constant = (f.c, f.constant) if f is not None and are_squares else (program.c, program.offset)
    lower = program.lower.copy()
    lower[program.cone_heads] = 0
    return float(costs @ pointed_at(costs, lower, program.upper) + constant)


def integer_gap(program: Program, x: Array, bound: float) -> float:
    """It is measured against the objective's own terms at x, so a cost that is not being paid plays no part."""
    objective = program.objective(x)
    costs = np.abs(program.c)
    terms = costs @ abs(x) + abs(x) @ (abs(program.Q) @ abs(x)) / 2
    # If only whole numbers are charged for, the objective moves in steps, and the least cost is a scale for them.
    is_stepped = not program.Q.nnz and np.count_nonzero(costs[program.integers]) == np.count_nonzero(costs)
    step = costs[costs > 0].min(initial=costs.max()) if is_stepped else 0.0
    return float(relative(objective - bound, objective, CANCELLED * terms, step))


def _with_whole_numbers(program: Program, result: SolverResult, solver: Solver, settings: Settings) -> CertifiedResult:
    """The integers are rounded and fixed, and the rest solved for again, so that no big M can leak."""
    assert result.primal is not None
    x = np.clip(result.primal, program.lower, program.upper)
    x[program.integers] = np.round(x[program.integers]) + 0.0
    bound = max(-np.inf if result.bound is None else result.bound, _bound_from_ranges(program))

    rest = None
    if len(program.integers) < len(x):
        lower = program.lower.copy()
        upper = program.upper.copy()
        lower[program.integers] = upper[program.integers] = x[program.integers]
        fixed = Workspace(replace(program, lower=lower, upper=upper, integers=np.zeros(0, int)), is_solvable=True)
        is_curved = program.cones or program.Q.nnz  # branch and bound may only approximate these by planes
        continuous = CLARABEL if is_curved else SIMPLEX if solver.only_with else solver
        again = Driver(fixed, continuous, settings.aside(tol=settings.required)).run()
        if again.error <= settings.required and again.point is not None:
            x = again.point.x
            rest = again.certificate

    gap = integer_gap(program, x, bound)
    if rest is not None and bound >= rest.bound:  # no other whole numbers do better than is proved for these
        gap = min(gap, rest.gap)
    violation = Residuals(program, x, np.zeros(program.shape[0])).primal
    certificate = Certificate(program.objective(x), bound, gap, violation, np.zeros(0))
    return CertifiedResult(SolverResult(result.status, result.message, x), certificate)


def _branch(program: Program, solver: Solver, settings: Settings, judged_by: Settings | None = None) -> CertifiedResult:
    scaling = Scaling.of(program) if settings.scale else Scaling.none(program)
    result = solve_in_time(solver, scaling.program, settings, None)
    if result.primal is None:
        return CertifiedResult(result)
    if result.bound is not None:
        result.bound /= np.max(scaling.column_cost)
    return _with_whole_numbers(program, result, solver, judged_by or settings)


def _branch_closely(program: Program, solver: Solver, settings: Settings) -> CertifiedResult:
    """The solver's tolerances may leave its bound just too low. It then gets one more search, with tighter ones."""
    began = time.perf_counter()
    found = _branch(program, solver, settings)
    if found.result.status != Status.OPTIMAL or settings.own or not settings.tol < found.error < NEARLY_CLOSED:
        return found
    allowed = max(PATIENCE * (time.perf_counter() - began), LEAST_PATIENCE)
    tighter = Settings(tol=settings.tol / TIGHTER, time_limit=min(allowed, settings.seconds_left), scale=settings.scale)
    again = _branch(program, solver, tighter, judged_by=settings)
    if again.error > settings.tol:
        return found
    return replace(again, result=replace(again.result, status=Status.OPTIMAL, message=found.result.message))


@np.errstate(all="ignore")
def solve_with_integers(workspace: Workspace, solver: Solver, settings: Settings) -> CertifiedResult:
    program = workspace.program.explicit
    if crossed := crossed_bounds(program):
        return CertifiedResult(SolverResult(Status.INFEASIBLE, "a lower bound is above its upper bound"), None, crossed)
    # Tangent planes never show that a curved program is unbounded, so the search would not end.
    is_curved = program.cones or program.Q.nnz
    if is_curved and (relaxed := workspace.diagnosis(settings)):
        found = CertifiedResult(SolverResult(relaxed.status, "so is its relaxation"))
    else:
        found = _branch_closely(program, solver, settings)
    if found.result.status in LIMITS or found.error <= settings.tol:
        return found
    relaxed = workspace.diagnosis(settings)
    if relaxed and relaxed.status == Status.INFEASIBLE:
        return CertifiedResult(found.result, None, relaxed)
    if not settings.seconds_left:
        return replace(found, result=replace(found.result, status=Status.TIME_LIMIT, message="time limit"))
    if not relaxed and found.result.status != Status.INFEASIBLE:
        return found
    # A ray proves nothing until there is a point with whole numbers for it to start from.
    any_point = _branch(program.with_objective(np.zeros(program.shape[1])), solver, settings)
    if any_point.result.status == Status.INFEASIBLE:
        return CertifiedResult(any_point.result, None, Diagnosis(Status.INFEASIBLE, is_solvers_word=True))
    is_feasible = any_point.certificate is not None and any_point.certificate.violation <= settings.required
    return CertifiedResult(found.result, None, relaxed) if relaxed and is_feasible else found
