"""A matrix of responses: whether a model takes them together, and joining the answers if it takes them one by one."""

from collections.abc import Sequence

import numpy as np

from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.solution import Solution, Status
from dantzig_lab.core.tables import Table

# The status of the whole is the first of these that any response has.
WORST_FIRST = (
    Status.INFEASIBLE, Status.UNBOUNDED, Status.ERROR, Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.INACCURATE,
    Status.OPTIMAL,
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
        message=worst.message if worst.status == Status.OPTIMAL else f"response {responses[column]}: {worst.message}",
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
