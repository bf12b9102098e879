"""Stage 3: from one step of a plan to a solver's result."""

from dataclasses import replace

import numpy as np

from dantzig_lab.core.certificates.proofs import proves_infeasible
from dantzig_lab.core.kinds import BPDN
from dantzig_lab.core.kinds.general_dantzig import certify_each_column, program_of_column
from dantzig_lab.core.linalg.blas import products_within
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.program import Feature, Point
from dantzig_lab.core.solution import Status
from dantzig_lab.presolve.recognition import Equivalent
from dantzig_lab.solvers import find_solver
from dantzig_lab.solvers.base import Settings, Solver, SolverResult, Start
from dantzig_lab.solvers.driver import CertifiedResult, Workspace, solve_program
from dantzig_lab.solvers.driver.diagnosis import Diagnosis
from dantzig_lab.solvers.driver.polish import restated, sharpened

from .points import completed, further_variables, write_component
from .prepare import Prepared, Source
from .routes import Case, Route, Step

HINT_TOL = 100.0  # the hint's solver aims a thousand times inside its `tol`, so this is a tenth of λ

Result = SolverResult | CertifiedResult
"""A native solver's β and dual point; or a point of the program, which the driver has judged on the way."""


def _solve_declared(prepared: Prepared, declared: Source, solver: Solver, settings: Settings) -> Result:
    start = prepared.warm.start
    if start is None and declared.form.dual and (last := prepared.last_point):
        start = Start(*declared.read(prepared.matrices, last))
    kind = declared.kind
    result = solver.native[kind](declared.problem, settings, start)
    if result.status == Status.INFEASIBLE and result.primal is None and not (kind.always_solvable or kind.refutes):
        return CertifiedResult(result, None, prepared.workspace.diagnosis(settings))
    return result


def _solve_failed_columns(problem: Problem, earlier: Result | None, solver: Solver, settings: Settings) -> SolverResult:
    """The earlier result for a general Dantzig problem, with a new answer for each column that fails."""
    if not isinstance(earlier, SolverResult) or earlier.primal is None or earlier.dual is None:
        return SolverResult(Status.ERROR, "there is no answer to mend")
    B = earlier.primal.copy()
    Z = earlier.dual.copy()
    for column in np.flatnonzero(~certify_each_column(problem, B, Z).passes(settings.required)).tolist():
        found = solve_program(Workspace(program_of_column(problem, column)), solver, settings, None)
        if found.point and not found.diagnosis:
            B[:, column] = found.point.x[: problem.p] - found.point.x[problem.p :]
            Z[:, column] = found.point.multipliers
    return SolverResult(Status.OPTIMAL, "converged", B, Z, solver=f"ds-simplex and {solver.name}")


def _solve_equivalent(
    prepared: Prepared, equivalent: Equivalent, solver: Solver, settings: Settings
) -> CertifiedResult:
    last = prepared.last_point
    start = Start(*equivalent.reduced(last)) if last and equivalent.placing is None else None
    result = solver.native[equivalent.kind](equivalent.problem, settings, start)
    if result.primal is None:
        weights = None if result.dual is None else equivalent.farkas_weights(result.dual)
        is_proved = weights is not None and proves_infeasible(prepared.workspace.program, weights)
        diagnosis = Diagnosis.of_weights(prepared.workspace.program, weights, result.message) if is_proved else None
        return CertifiedResult(SolverResult(result.status, result.message), None, diagnosis)
    point = equivalent.postsolve(result.primal, result.dual)
    return CertifiedResult(replace(result, primal=point.x, dual=point.multipliers), prepared.workspace.judge(point))


def _local_start(prepared: Prepared, settings: Settings) -> Point:
    """For a model that is not convex: the caller's β, the variables' values, or what its formulation declares."""
    compiled = prepared.matrices
    program = compiled.structured
    point = Point(program.nearest_to_zero, np.zeros(program.shape[0]))
    values = np.array([variable.value for variable in compiled.variables], float)
    point.x[compiled.places] = np.where(np.isfinite(values), values, point.x[compiled.places])
    beta = prepared.warm.start.primal if prepared.warm.start else None
    if source := prepared.source:
        form, problem = source
        if beta is None and form.start and problem.k == 1 and not np.isfinite(values).any():
            solver = find_solver(form.start.preferred[0].solver)
            beta = (
                None
                if form.start.why_not(problem)
                else solver.native[form.start](problem, settings.aside(), None).primal
            )
        if beta is not None:
            write_component(compiled, "beta", beta, point)
            for name, value in further_variables(problem, beta).items():
                write_component(compiled, name, np.array([value]), point)
    return restated(program, point)


def _starting_point(prepared: Prepared, solver: Solver, settings: Settings) -> Point | None:
    """The last answer or the caller's β; or else, for a working set, a quick answer to a related problem."""
    start = prepared.warm.start
    if not prepared.matrices.structured.is_convex:
        return _local_start(prepared, settings)
    if not (solver.starts_warm or settings.working_set):
        return None
    if prepared.warm.last:
        return prepared.last_point
    if prepared.source is None or prepared.source.form.is_dual or prepared.source.problem.k > 1:
        return None
    form, problem = prepared.source
    kind = form.solves
    beta = None if start is None else start.primal
    if start is None and kind and kind.hint and settings.working_set and not kind.is_trivial(problem):
        rough = settings.aside(working_set=kind.hint.working_set, tol=HINT_TOL)
        beta = find_solver(kind.hint.solver).native[BPDN](problem, rough, None).primal
    if beta is None:
        return None
    kind = None if form.dual is None else kind
    return completed(prepared.matrices, form, problem.lam, beta, kind.dual_guess(problem, beta) if kind else None)


def _handed_over(prepared: Prepared, earlier: Result | None, solver: Solver) -> Point | None:
    """The point of the step before, as a start for the simplex method. Even a rough one saves pivots."""
    if not (solver.starts_warm and isinstance(earlier, CertifiedResult) and earlier.point):
        return None
    workspace = prepared.workspace
    program = workspace.program
    if program.needs != {Feature.LINEAR} or not np.isfinite(earlier.error) or len(earlier.point.x) != program.shape[1]:
        return None
    return sharpened(workspace.scaling, program.explicit, earlier.point)


def _solve_matrices(prepared: Prepared, solver: Solver, settings: Settings, earlier: Result | None) -> Result:
    known = prepared.warm.infeasibility
    if known and known.also_holds_for(prepared.workspace.program):
        return CertifiedResult(SolverResult(Status.INFEASIBLE, ""), None, known)
    start = _handed_over(prepared, earlier, solver) or _starting_point(prepared, solver, settings)
    return solve_program(prepared.workspace, solver, settings, start)


def _out_of_time(prepared: Prepared, step: Step) -> Result:
    """A solver that was stopped in its set-up has no point, so the origin stands for its last one."""
    if step.route in (Route.QUEUED, Route.DECLARED) and prepared.declared:
        problem = prepared.declared.problem
        return SolverResult(Status.TIME_LIMIT, "time limit", np.zeros((problem.p, *problem.y.shape[1:])))
    program = prepared.matrices.structured
    origin = Point(program.nearest_to_zero, np.zeros(program.shape[0]))
    return CertifiedResult(SolverResult(Status.TIME_LIMIT, "time limit", *origin), prepared.workspace.judge(origin))


def _follow(case: Case, step: Step, settings: Settings, earlier: Result | None) -> Result:
    prepared = case.prepared
    declared = prepared.declared
    warm = prepared.warm
    if step.route is Route.QUEUED and warm.queue:
        return warm.queue.next_result(settings)
    if step.route is Route.NOTHING and declared:
        return SolverResult(Status.OPTIMAL, "β = 0 needs no solver", np.zeros(declared.problem.p))
    if step.route is Route.DECLARED and declared:
        return _solve_declared(prepared, declared, step.solver, settings)
    if step.route is Route.COLUMNS and declared:
        return _solve_failed_columns(declared.problem, earlier, step.solver, settings)
    if step.route is Route.AGAIN and warm.kept and (last := prepared.last_point):
        return warm.kept.solve(prepared.workspace, step.solver, settings, last)
    if step.route is Route.EQUIVALENT and case.equivalent:
        return _solve_equivalent(prepared, case.equivalent, step.solver, settings)
    return _solve_matrices(prepared, step.solver, settings, earlier)


def execute(case: Case, step: Step, settings: Settings, earlier: Result | None) -> Result:
    """`earlier` is the result of the step before, if there was one."""
    prepared = case.prepared
    if step.route is Route.MATRICES:
        _ = prepared.matrices  # compiling does not count against the time limit
    try:
        with prepared.clock.solving(settings), products_within(settings.seconds_left):
            result = _follow(case, step, settings, earlier)
    except TimeoutError:
        if settings.seconds_left:  # it is a plug-in's own
            raise
        return _out_of_time(prepared, step)
    settings.iterations += result.iterations if isinstance(result, SolverResult) else 0
    return result
