"""The one loop from a prepared model to its answer: take a step, certify its result, and fall back if it fails."""

import time
from collections import Counter
from dataclasses import replace

import numpy as np

from dantzig_lab.core.errors import TooLargeError, UnsupportedError
from dantzig_lab.core.program import Point
from dantzig_lab.core.solution import LIMITS, Solution, Status
from dantzig_lab.solvers.base import Settings, Solver
from dantzig_lab.solvers.driver import CertifiedResult
from dantzig_lab.solvers.driver.joining import joined_results

from .capabilities import AUTO
from .certify import Answer, certify
from .execute import execute
from .plan import plan
from .points import LastAnswer
from .prepare import NO_KIND, Prepared
from .routes import Case, Route, Step

MOST_RESCALINGS = 3  # for each step, of the cones that stand for sums of squares


def _error(answer: Answer) -> float:
    return float(np.nan_to_num(answer.solution.gap + answer.solution.violation, nan=np.inf))


def _is_verdict(solution: Solution, settings: Settings) -> bool:
    meets_loose_tol = solution.gap <= settings.tol and solution.violation <= settings.tol
    return meets_loose_tol or solution.status not in (Status.INACCURATE, Status.ERROR)


def _note(step: Step, solution: Solution) -> str:
    if np.isnan(solution.gap):
        return f"{step.label}: {solution.status}, {solution.message}"
    return f"{step.label}: {solution.status}, gap {solution.gap:.1e}, violation {solution.violation:.1e}"


def _solve_in_parts(case: Case, notes: list[str]) -> CertifiedResult:
    """Each part goes through the loop by itself, until one has no optimum."""
    whole = case.prepared
    last = whole.last_point
    results = []
    with whole.clock.solving(case.settings):
        started = case.settings.started
        for number, part in enumerate(case.parts, 1):
            compiled = replace(whole.matrices, structured=part.of(case.program))
            own = Prepared(whole.name, None, NO_KIND, compiled=compiled, is_part=True)
            own.clock.timings["solve"] = time.perf_counter() - started  # the parts share one time limit
            own.warm.last = last and LastAnswer.of(compiled, Point(last.x[part.columns], last.multipliers[part.rows]))
            answer = run(own, AUTO, case.settings)
            assert isinstance(answer.result, CertifiedResult)
            answer.result.result.solver = answer.solution.solver
            results.append(answer.result)
            notes += [f"part {number}, {note}" for note in answer.solution.fallbacks]
            if answer.result.result.primal is None or answer.diagnosis:
                break
        return joined_results(whole.workspace, case.parts, results)


def _attempt(case: Case, step: Step, earlier: list[Answer], notes: list[str]) -> Answer:
    settings = case.settings
    if step.working_set != settings.working_set:
        settings = replace(settings, working_set=step.working_set)
    if step.route is Route.PARTS:
        return certify(case.prepared, _solve_in_parts(case, notes), step, settings)
    result = execute(case, step, settings, earlier[-1].result if earlier else None)
    return certify(case.prepared, result, step, settings)


def _best(answers: list[Answer], settings: Settings) -> Answer:
    """The verdict. With none, or at a limit, it is the answer that has the least error."""
    last = answers[-1].solution
    if _is_verdict(last, settings) and last.status not in LIMITS:
        return answers[-1]
    best = min(reversed(answers), key=_error)
    if last.status in LIMITS:
        best.solution.status = last.status
        best.solution.message = last.message
    return best


def run(prepared: Prepared, solver: Solver, settings: Settings) -> Answer:
    """Every step that is given up leaves a note in the answer's `fallbacks`."""
    case = Case(prepared, replace(settings, is_automatic=solver is AUTO))
    answers: list[Answer] = []
    notes: list[str] = []
    given_up: set[Step] = set()
    repeats = Counter[Step]()
    while True:
        step = None
        try:
            step = next((each for each in plan(case, solver) if each not in given_up and each.solver.available), None)
            if step is None:
                break
            answer = _attempt(case, step, answers, notes)
        except (TooLargeError, UnsupportedError) as error:
            if not answers:
                raise
            notes.append(f"{step.label if step else 'a general solver'}: {error}")
            if step is None:
                break
            given_up.add(step)
            continue

        has_verdict = _is_verdict(answer.solution, settings)
        if not has_verdict:
            notes.append(_note(step, answer.solution))
        may_rescale = repeats[step] < MOST_RESCALINGS and (has_verdict or step.route is not Route.AGAIN)
        if not prepared.is_part and (refinement := answer.refinement(may_rescale)):
            # The answer shows that the matrices do not yet stand for the model, so it is no answer.
            repeats[step] += refinement.square_sizes is not prepared.matrices.reader.refinement.square_sizes
            prepared.compile_with(refinement)
            prepared.warm.last = prepared.warm.kept = None
            case = Case(prepared, case.settings)
            continue
        answers.append(answer)
        if has_verdict:
            break
        given_up.add(step)
        prepared.warm.start = None  # it may be what the solver failed on

    best = _best(answers, settings)
    if best is answers[-1] and solver is not AUTO and not _is_verdict(best.solution, settings):
        notes.pop()  # a named solver's last word is the answer itself
    best.solution.fallbacks = tuple(notes)
    return best
