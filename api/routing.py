"""Which solver takes which model, and the order in which `auto` tries them."""

from dataclasses import replace

import numpy as np

from .core.certificate import BASIS_PURSUIT, BPDN, DANTZIG
from .core.design import OperatorDesign
from .core.errors import TooLargeError, UnsupportedError
from .core.formulation import Formulation
from .core.solution import Solution, Status
from .job import Job
from .solvers import find_solver, solvers
from .solvers.base import Attempt, Settings, Solver

AUTO = Solver("auto", "the fastest capable solver, and the next if its certificate fails")

# Each step is a solver and whether it uses a working set. After a stock problem's own steps come its model's.
NATIVE_STEPS = {
    DANTZIG: [("dense-barrier", True), ("ds-simplex", False)],
    BPDN: [("greedy", True), ("greedy", False)],
    BASIS_PURSUIT: [("dense-barrier", True)],
}
GENERAL_STEPS = {
    "lp": [("dense-barrier", True), ("highs-simplex", False), ("highs-barrier", False), ("ipopt", False)],
    "diagonal-qp": [("dense-barrier", False), ("highs-barrier", False), ("ipopt", False), ("highs-qp", False)],
    "qp": [("highs-barrier", False), ("ipopt", False), ("highs-qp", False)],
}
CATEGORIES = {"lp": "an LP", "diagonal-qp": "a QP", "qp": "a QP with a non-diagonal Hessian"}


def choose_solver(name: str) -> Solver:
    return AUTO if name == "auto" else find_solver(name, also=["auto"])


def all_solvers() -> dict[str, Solver]:
    return {"auto": AUTO, **solvers()}


def _takes_natively(solver: Solver, form: Formulation) -> bool:
    return not form.is_dual and form.solves in solver.native


def can_solve(solver: Solver, form: Formulation) -> bool:
    """Whether the declarations allow this pair."""
    return solver is AUTO or _takes_natively(solver, form) or form.category in solver.categories


def _is_native(job: Job, solver: Solver, settings: Settings) -> bool:
    """Whether the solver's native route applies rather than its general one; raises if neither does."""
    if job.stock and _takes_natively(solver, job.stock.form) and solver.native_when(job.name, settings):
        return True
    if solver.general is None:
        kinds = " and ".join(kind.name for kind in solver.native)
        reason = f"this model is not that: {job.change}" if job.change else f"{job.name} is not that"
        raise UnsupportedError(f"{solver.name} solves only stock {kinds}, and {reason}; use auto or a general solver")
    if job.category not in solver.categories:
        takes = CATEGORIES[solver.categories[0]] if solver.categories else "nothing"
        takes += " or a diagonal QP" if solver.categories == ("lp", "diagonal-qp") else ""
        raise UnsupportedError(f"{solver.name} takes {takes}, and {job.name} is {CATEGORIES[job.category]}")
    return False


def _auto_steps(job: Job, settings: Settings) -> list[tuple[str, bool]]:
    stock = job.stock
    native = NATIVE_STEPS.get(stock.form.solves, []) if stock and not stock.form.is_dual else []
    is_operator = stock is not None and isinstance(stock.problem.design, OperatorDesign)
    steps = native + ([] if native and is_operator else GENERAL_STEPS[job.category])
    if settings.working_set is False:
        steps = [step for step in steps if not step[1]] or [(steps[0][0], False)]
    elif settings.working_set:
        steps = [(name, True) for name, _ in steps]
    return list(dict.fromkeys(steps))


def _solve_automatically(job: Job, settings: Settings, start: Attempt | None) -> Solution:
    failed: list[Solution] = []
    notes: list[str] = []
    for name, working_set in _auto_steps(job, settings):
        solver, step = find_solver(name), replace(settings, working_set=working_set)
        if not solver.available:
            continue
        label = f"{name} on a working set" if working_set else name
        try:
            solution = job.run(solver, step, _is_native(job, solver, step), None if failed else start)
        except TooLargeError as error:
            if not failed:
                raise
            notes.append(f"{label}: {error}")
            continue
        settings.iterations, solution.fallbacks = step.iterations, tuple(notes)
        met_loose_tol = max(solution.gap, solution.violation) <= settings.tol
        if met_loose_tol or solution.status not in (Status.INACCURATE, Status.ERROR):
            return solution
        failed.append(solution)
        notes.append(f"{label}: {solution.status}, gap {solution.gap:.1e}, violation {solution.violation:.1e}")
    best = min(failed, key=lambda each: np.nan_to_num(each.gap + each.violation, nan=np.inf))
    best.fallbacks = tuple(notes)
    return best


def route(job: Job, solver: Solver, settings: Settings, start: Attempt | None = None) -> Solution:
    if solver is AUTO:
        return _solve_automatically(job, settings, start)
    native = _is_native(job, solver, settings)
    solver.require_available()
    return job.run(solver, settings, native, start)


def starts_warm(solver: Solver, form: Formulation, settings: Settings) -> bool:
    """Whether this pair makes use of a starting point."""
    if form.solves not in (DANTZIG, BPDN) or form.is_dual:
        return False
    return solver is AUTO or (_takes_natively(solver, form) and (solver.general is None or bool(settings.working_set)))
