"""The stages in order. Read this file first."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dantzig_lab.algebra.canonical.ranks import coarsened
from dantzig_lab.core.errors import TooLargeError, UnsupportedError
from dantzig_lab.core.solution import LIMITS, Solution, Status
from dantzig_lab.solvers.base import Settings, Solver

from .capabilities import AUTO, choose_solver
from .certify import Answer, certify
from .execute import execute
from .plan import Plan, Step, plan
from .prepare import Hints, Prepared, with_matrices, without_start

MOST_RESCALINGS = 3  # of the cones that stand for sums of squares


def _answer(prepared: Prepared, chosen: Plan, step: Step, solver: Solver, settings: Settings) -> Answer:
    """Execute one step and certify its result.

    A sum of squares in a constraint becomes a cone, which must be scaled to the sum's size. If the result shows that
    the compiler's guess was far off, the model is compiled again and the step repeated.
    """
    answer = certify(prepared, execute(prepared, chosen, step, solver, settings), solver.name, settings)
    for _ in range(MOST_RESCALINGS):
        compiled = answer.compiled
        if compiled is None or answer.solution.status in LIMITS or answer.diagnosis:
            break
        if (sizes := compiled.better_square_sizes(answer.x, answer.solution.status == Status.OPTIMAL)) is None:
            break
        with prepared.clock.timed("compile"):
            hints = prepared.hints._replace(last=None)
            prepared = replace(prepared, compiled=prepared.compile(compiled.model, sizes), hints=hints)
        again = certify(prepared, execute(prepared, chosen, step, solver, settings), solver.name, settings)
        if answer.solution.status == Status.OPTIMAL != again.solution.status and compiled.holds_squares(answer.x):
            break
        answer = again
    return answer


def _steps(prepared: Prepared, solver: Solver, settings: Settings) -> Iterator[tuple[Prepared, Plan, Step]]:
    """The model is compiled only once the steps that need no matrices have been tried."""
    first = plan(prepared, solver, settings)
    for step in first.steps:
        yield prepared, first, step
    if first.needs_matrices:
        prepared = with_matrices(prepared)
        second = plan(prepared, solver, settings)
        for step in second.steps:
            if step not in first.steps:
                yield prepared, second, step


def _error(solution: Solution) -> float:
    return float(np.nan_to_num(solution.gap + solution.violation, nan=np.inf))


def _is_verdict(solution: Solution, settings: Settings) -> bool:
    meets_loose_tol = max(solution.gap, solution.violation) <= settings.tol
    return meets_loose_tol or solution.status not in (Status.INACCURATE, Status.ERROR)


def _first_verdict(steps: Iterator[tuple[Prepared, Plan, Step]], settings: Settings) -> Answer:
    """What `auto` does. With no verdict, or at a limit, the answer is the one with the least error."""
    answers: list[Answer] = []
    notes: list[str] = []
    while not (answers and _is_verdict(answers[-1].solution, settings)):
        label = "a general solver"
        try:
            if (following := next(steps, None)) is None:
                break
            prepared, chosen, step = following
            label = step.label
            solver = choose_solver(step.solver)
            if not solver.available:
                continue
            if answers:  # a start may be what the last solver failed on
                prepared = without_start(prepared)
            own = replace(settings, working_set=step.working_set, is_automatic=True)
            answers.append(_answer(prepared, chosen, step, solver, own))
        except (TooLargeError, UnsupportedError) as error:
            if not answers:
                raise
            notes.append(f"{label}: {error}")
            continue
        found = answers[-1].solution
        if not _is_verdict(found, settings):
            notes.append(f"{label}: {found.status}, gap {found.gap:.1e}, violation {found.violation:.1e}")

    answer = last = answers[-1]
    if last.solution.status in LIMITS or not _is_verdict(last.solution, settings):
        answer = min(answers, key=lambda each: _error(each.solution))
    if last.solution.status in LIMITS:
        answer.solution.status = last.solution.status
        answer.solution.message = last.solution.message
    answer.solution.fallbacks = tuple(notes)
    return answer


def _run_as_compiled(prepared: Prepared, solver: Solver, settings: Settings) -> Answer:
    steps = _steps(prepared, solver, settings)
    if solver is AUTO:
        return _first_verdict(steps, settings)
    return _answer(*next(steps), solver, settings)


def _run_through_coarser_weights(prepared: Prepared, solver: Solver, settings: Settings) -> Answer:
    """For large sorted norms: solve a relaxation, and refine it until it is exact at its own optimum."""
    exact = prepared.matrices
    cuts = {atom: ranked.first_cuts() for atom, ranked in exact.reader.sorted_norms.items()}
    while True:
        with coarsened(cuts):
            relaxed = with_matrices(replace(prepared, compiled=None, hints=Hints()), exact.model)
            answer = _run_as_compiled(relaxed, solver, settings)
        if answer.solution.status == Status.UNBOUNDED:
            return _run_as_compiled(prepared, solver, settings)
        if answer.solution.status != Status.OPTIMAL or answer.x is None or answer.compiled is None:
            return answer
        norms = answer.compiled.reader.sorted_norms
        finer = {atom: norms[atom].finer_cuts(each, answer.x) for atom, each in cuts.items()}
        if all(finer[atom] is cuts[atom] for atom in cuts):
            return answer
        if all(len(finer[atom]) == len(cuts[atom]) for atom in cuts):
            return _run_as_compiled(prepared, solver, settings)
        cuts = finer


def run(prepared: Prepared, solver: Solver, settings: Settings) -> Answer:
    """Plan, execute and certify. Loading the answer into a model is the caller's choice."""
    if prepared.change and (solver is AUTO or solver.general):
        prepared = with_matrices(prepared)
        if prepared.may_relax and prepared.matrices.reader.sorted_norms:
            return _run_through_coarser_weights(prepared, solver, settings)
    return _run_as_compiled(prepared, solver, settings)
