"""Which solver takes which model, and the order in which `auto` tries them. Both follow from declarations."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.core.errors import TooLargeError, UnsupportedError
from dantzig_lab.core.kinds import Step
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.program import CATEGORIES, Feature
from dantzig_lab.core.solution import Solution, Status
from dantzig_lab.solvers import find_solver, solvers
from dantzig_lab.solvers.base import Attempt, Settings, Solver

from .job import Job

AUTO = Solver("auto", "the fastest capable solver, and the next if its certificate fails")
OUTSIDE_ADVICE = "use an outside solver that takes them, such as pyomo:gurobi or pyomo:cplex"


def choose_solver(name: str) -> Solver:
    return AUTO if name == "auto" else find_solver(name, also=["auto"])


def all_solvers() -> dict[str, Solver]:
    return {"auto": AUTO, **solvers()}


def _takes_natively(solver: Solver, form: Formulation) -> bool:
    return not (form.is_dual or form.extensions) and form.solves in solver.native


@cache
def needs_of(form: Formulation) -> frozenset[Feature]:
    """What a shipped model asks of a general solver, seen in a miniature with every parameter set to one."""
    if form.dual:
        return frozenset({CATEGORIES[form.category]})
    params = {name: 1 for name in form.param_names if name not in form.defaults}
    return compile_model(form.with_params(params)(Problem(np.eye(2), np.ones(2), 1.0))).structured.needs


def can_solve(solver: Solver, form: Formulation) -> bool:
    """Whether the declarations allow this pair."""
    return solver is AUTO or _takes_natively(solver, form) or needs_of(form) <= solver.features


def _is_native(job: Job, solver: Solver, settings: Settings) -> bool:
    """Whether the solver's native route applies rather than its general one; raises if neither does."""
    stock = job.stock
    can_load = stock is not None and (stock.form.dual is not None or (not job.will_load and stock is job.trusted))
    if stock and can_load and _takes_natively(solver, stock.form) and solver.native_when(job.name, settings):
        return True
    if solver.general is None:
        kinds = " and ".join(kind.name for kind in solver.native)
        reason = f"this model is not that: {job.change}" if job.change else f"{job.name} is not that"
        if stock and _takes_natively(solver, stock.form):
            reason = f"{job.name} declares no component for its dual point"
        raise UnsupportedError(
            f"{solver.name} solves only unchanged {kinds}, and {reason}; use auto or a general solver"
        )
    if lacking := sorted(job.needs - solver.features):
        able = [name for name, each in solvers().items() if job.needs <= each.features]
        advice = f"use auto or {', '.join(able)}" if able else OUTSIDE_ADVICE
        raise UnsupportedError(f"{solver.name} cannot take {' or '.join(lacking)}, which {job.name} has; {advice}")
    if settings.working_set and solver.structured is None and job.needs & {Feature.CONES, Feature.INTEGERS}:
        raise UnsupportedError(f"{solver.name} has no working_set for a model with cones or integer variables")
    return False


def _native_steps(job: Job) -> list[Step]:
    """The kind's own choice, and then any other solver that declares the kind."""
    stock = job.stock
    if stock is None or stock.form.is_dual or not (stock.form.dual or (stock is job.trusted and not job.will_load)):
        return []
    preferred = list(stock.kind.preferred)
    others = [name for name, each in solvers().items() if stock.kind in each.native and each.general is None]
    return preferred + [Step(name, False) for name in others if name not in dict(preferred)]


def _general_steps(job: Job) -> list[Step]:
    program = job.compiled.structured
    capable = [each for each in solvers().values() if each.general and program.needs <= each.features]
    ranked = sorted((rank, each.name) for each in capable if (rank := each.rank(program)) is not None)
    if not ranked:
        raise UnsupportedError(f"{job.name} has {' and '.join(sorted(program.needs))}; {OUTSIDE_ADVICE}")
    return [Step(name, solvers()[name].structured is not None) for _, name in ranked]


def _auto_steps(job: Job, settings: Settings) -> Iterator[tuple[Step, bool]]:
    """Each step, and whether it is native. The model is compiled only once the native steps have failed."""
    stock, native = job.stock, _native_steps(job)
    if settings.working_set is False:
        native = [step for step in native if not step.working_set] or [Step(name, False) for name, _ in native]
    yield from ((step, True) for step in dict.fromkeys(Step(name, settings.working_set or own) for name, own in native))
    if stock and stock is job.trusted and not native and stock.form.dual and stock.kind.is_trivial(stock.problem):
        yield Step(next(name for name, each in solvers().items() if job.needs <= each.features), False), False
    takes_sets = not job.needs & {Feature.CONES, Feature.INTEGERS}
    for name, own in _general_steps(job):
        yield Step(name, own if settings.working_set is None else settings.working_set and (own or takes_sets)), False


def _solve_automatically(job: Job, settings: Settings, start: Attempt | None) -> Solution:
    failed: list[Solution] = []
    notes: list[str] = []
    steps = _auto_steps(job, settings)
    while True:
        label = "a general solver"
        try:
            if (following := next(steps, None)) is None:
                break
            (name, working_set), is_native = following
            solver, step = find_solver(name), replace(settings, working_set=working_set, is_automatic=True)
            if not solver.available:
                continue
            label = f"{name} on a working set" if working_set else name
            solution = job.run(solver, step, is_native and _is_native(job, solver, step), None if failed else start)
        except (TooLargeError, UnsupportedError) as error:
            if not failed:
                raise
            notes.append(f"{label}: {error}")
            continue
        solution.fallbacks = tuple(notes)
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
    """Whether this pair makes use of a β to start from."""
    if form.is_dual:
        return False
    if not form.is_stock:
        return solver is AUTO or bool(settings.working_set) or _takes_natively(solver, form)
    if form.solves is None or form.solves.path is None:
        return False
    return solver is AUTO or (_takes_natively(solver, form) and (solver.general is None or bool(settings.working_set)))
