"""A matrix of responses: whether a model takes them together, and solving them one by one if it does not."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.core.errors import InputError, UnsupportedError
from dantzig_lab.core.kinds import DANTZIG, GENERAL_DANTZIG
from dantzig_lab.core.linalg.design import as_real
from dantzig_lab.core.linalg.matrix import Composed
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.solution import SOLVED, Solution, Status
from dantzig_lab.core.tables import Table
from dantzig_lab.pipeline.capabilities import AUTO
from dantzig_lab.pipeline.prepare import Queue
from dantzig_lab.pipeline.routes import suits_pivoting_together
from dantzig_lab.solvers import find_solver
from dantzig_lab.solvers.base import Settings, SolverResult

from .compact import CompactSeries, compact_form
from .series import Options, Series, parameter_of

# The status of the whole is the first of these that any response has.
WORST_FIRST = (
    Status.INFEASIBLE, Status.UNBOUNDED, Status.ERROR, Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.INACCURATE,
    Status.STATIONARY, Status.OPTIMAL,
)  # fmt: skip


def solves_by_column(form: Formulation, problem: Problem) -> bool:
    """Whether the model is one of a single response, so that each column of y is a problem of its own."""
    return problem.k > 1 and not form.has_expressions and not form.base_is_joint(problem)


def is_joint(form: Formulation, problem: Problem) -> bool:
    """Whether the model was written for several responses. Expressions that suit one response as well were not."""
    written = [extension for extension in form.extensions if hasattr(extension, "asks_for_matrices")]
    if any(extension.asks_for_matrices for extension in written):
        return True
    return not any(extension.stands_alone for extension in written) and form.base_is_joint(problem)  # type: ignore[attr-defined]


def _joined_tables(solutions: Sequence[Solution], responses: Sequence[object]) -> dict[str, Table]:
    """A number for each response makes a vector, and a vector for each a matrix."""
    tables = {}
    for name, first in solutions[0].tables.items():
        if len(first.axes) < 2 and all(name in each.tables for each in solutions):
            values = np.stack([each.tables[name].values for each in solutions], axis=-1)
            tables[name] = Table(values, (*first.axes, responses))
    return tables


def joined(solutions: Sequence[Solution], problem: Problem) -> Solution:
    """β has a column from each. The objective is their sum, and the gap and the violation their largest."""
    responses = problem.response_names or range(problem.k)
    column = min(range(problem.k), key=lambda k: WORST_FIRST.index(solutions[k].status))
    worst = solutions[column]
    duals = [each.dual for each in solutions]
    return Solution(
        beta=np.column_stack([each.beta for each in solutions]),
        dual=np.column_stack(duals) if len({len(dual) for dual in duals}) == 1 else np.zeros(0),
        objective=sum(each.objective for each in solutions),
        gap=float(np.max([each.gap for each in solutions])),
        violation=float(np.max([each.violation for each in solutions])),
        status=worst.status,
        iterations=sum(each.iterations for each in solutions),
        message=worst.message if worst.status in SOLVED else f"response {responses[column]}: {worst.message}",
        model=worst.model,
        solver=", ".join(dict.fromkeys(each.solver for each in solutions)),
        timings={stage: sum(each.timings[stage] for each in solutions) for stage in worst.timings},
        fallbacks=tuple(dict.fromkeys(note for each in solutions for note in each.fallbacks)),
        conflict=worst.conflict,
        farkas=worst.farkas,
        ray=worst.ray,
        proof=worst.proof,
        bound=sum(each.bound for each in solutions),
        names=problem.names,
        norms=problem.design.norms,
        response_names=problem.response_names,
        tables=_joined_tables(solutions, responses),
        shipped_variables=worst.shipped_variables,
    )


def _dantzig_together(problem: Problem) -> Queue:
    """The Dantzig selectors of all the responses are one general problem, solved when the first is asked for."""
    solver = find_solver(GENERAL_DANTZIG.preferred[0].solver)
    results: list[SolverResult] = []

    def next_result(settings: Settings) -> SolverResult:
        if not results:
            gram = Composed(problem.design.T, None, problem.design)
            params = {"widths": np.zeros((1, 1)), "weights": np.ones((1, 1))}
            whole = solver.native[GENERAL_DANTZIG](
                Problem(gram, problem.Xty, problem.lam, params=params), settings, None
            )
            for k in reversed(range(problem.k)):
                point = () if whole.primal is None or whole.dual is None else (whole.primal[:, k], whole.dual[:, k])
                results.append(SolverResult(whole.status, whole.message, *point))
        return results.pop()

    return Queue(solver.name, next_result)


class SeriesByColumn:
    """A series for each column of y, whose answers are joined. They share the time limit of each solve."""

    def __init__(self, form: Formulation, problem: Problem, solver: str, options: Options, start: Any) -> None:
        self.problem = problem
        self._has_start = start is not None
        starts = None if start is None else as_real(getattr(start, "beta", start), "start")
        if starts is not None and starts.shape != (problem.p, problem.k):
            raise InputError(f"start must have shape {problem.p, problem.k}, not {starts.shape}")
        self.columns = [
            Series(form, problem.of_response(k), solver, options, None if starts is None else starts[:, k])
            for k in range(problem.k)
        ]

    def at(self, lam: float | None) -> Solution:
        first = self.columns[0]
        form = first.form
        settings = first.solver.settings(first.options)
        problem = self.problem.but(lam=parameter_of(form, lam))
        is_plain = first.solver is AUTO and form.is_unchanged and form.solves is DANTZIG and not form.is_dual
        is_steered = self._has_start or settings.working_set or settings.max_iterations is not None
        queue = _dantzig_together(problem) if is_plain and not is_steered and suits_pivoting_together(problem) else None
        seconds_left = settings.time_limit
        solutions = []
        for series in self.columns:
            series.warm.queue = queue
            series.seconds_left = seconds_left
            solutions.append(series.at(lam))
            seconds_left = series.seconds_left
        return joined(solutions, self.problem)

    def down(self, lams: Sequence[Any]) -> Iterator[Solution]:
        return map(self.at, lams)


def series_for(
    form: Formulation, problem: Problem, solver: str = "auto", options: Options = None, start: Any = None
) -> Series | SeriesByColumn:
    if solves_by_column(form, problem):
        return SeriesByColumn(form, problem, solver, options, start)
    if start is not None and problem.k > 1:
        raise UnsupportedError(f"{form.name} takes all the responses at once, and cannot use a start")
    if solver == "auto" and (compact := compact_form(form, problem)):
        return CompactSeries(compact, form, problem, options, start)
    return Series(form, problem, solver, options, start)
