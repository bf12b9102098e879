"""Programs with integer variables. The point is checked here; the bound on the optimum is the solver's word."""

from dataclasses import replace

import numpy as np

from dantzig_lab.core.certificates.certificate import Certificate, relative
from dantzig_lab.core.certificates.kkt import CANCELLED, Residuals
from dantzig_lab.core.program import Program
from dantzig_lab.core.solution import LIMITS, Status
from dantzig_lab.presolve.scaling import Scaling
from dantzig_lab.solvers.base import Attempt, Settings, Solver

from .continuous import Effort, Outcome, Task
from .diagnosis import Diagnosis, crossed_bounds


def _rounded(program: Program, attempt: Attempt, solver: Solver, settings: Settings) -> Outcome:
    """The integers are rounded and fixed, and the rest solved for again, so that no big M can leak."""
    assert attempt.primal is not None
    x, lower, upper = np.clip(attempt.primal, program.lower, program.upper), program.lower.copy(), program.upper.copy()
    x[program.integers] = lower[program.integers] = upper[program.integers] = np.round(x[program.integers]) + 0.0
    fixed = Task(replace(program, lower=lower, upper=upper, integers=np.zeros(0, int)), is_solvable=True)
    if len(program.integers) < len(x) and (again := Effort(fixed, solver, Settings()).run()).error <= settings.required:
        x = again.attempt.primal  # type: ignore[assignment]
    objective, bound = program.objective(x), -np.inf if attempt.bound is None else attempt.bound
    costs = np.abs(program.c[program.integers])
    gap = relative(
        objective - bound, objective, CANCELLED * (abs(program.c) @ abs(x)), costs[costs > 0].min(initial=costs.max())
    )
    violation = Residuals(program, x, np.zeros(program.shape[0])).primal
    return Outcome(
        Attempt(attempt.status, attempt.message, x), Certificate(objective, bound, gap, violation, np.zeros(0))
    )


def _branch(program: Program, solver: Solver, settings: Settings) -> Outcome:
    assert solver.general is not None
    scaling = Scaling.of(program) if settings.scale else Scaling.none(program)
    attempt = solver.general(scaling.program, settings, None)
    if attempt.primal is None:
        return Outcome(attempt)
    attempt.bound = None if attempt.bound is None else attempt.bound / np.max(scaling.column_cost)
    return _rounded(program, attempt, solver, settings)


@np.errstate(all="ignore")
def solve_with_integers(task: Task, solver: Solver, settings: Settings) -> Outcome:
    program = task.program.explicit
    if crossed := crossed_bounds(program):
        return Outcome(Attempt(Status.INFEASIBLE, "a lower bound is above its upper bound"), None, crossed)
    found = _branch(program, solver, settings)
    if found.attempt.status in LIMITS or found.error <= settings.tol:
        return found
    relaxed = task.diagnosis(settings)
    if relaxed and relaxed.status == Status.INFEASIBLE:
        return Outcome(found.attempt, None, relaxed)
    if not relaxed and found.attempt.status != Status.INFEASIBLE:
        return found
    # A ray proves nothing until there is a point with whole numbers for it to start from.
    any_point = _branch(program.with_objective(np.zeros(program.shape[1])), solver, settings)
    if any_point.attempt.status == Status.INFEASIBLE:
        return Outcome(any_point.attempt, None, Diagnosis(Status.INFEASIBLE, is_solvers_word=True))
    is_feasible = any_point.certificate is not None and any_point.certificate.violation <= settings.required
    return Outcome(found.attempt, None, relaxed) if relaxed and is_feasible else found
