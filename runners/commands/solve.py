"""`dantzig-lab solve`."""

from argparse import Namespace

import numpy as np

from dantzig_lab.algebra.compiler import Compiled
from dantzig_lab.api.solving import solve_model
from dantzig_lab.core.solution import MOST_PRINTED, SOLVED, VERDICTS, Solution
from dantzig_lab.core.text import one_line

from .flags import named_values
from .subject import subject_of

MOVED = "The solver's answer lay between several optima. Ranges need a vertex, so this is one with the same objective."


def _print(text: str) -> None:
    print("\n".join(map(one_line, text.split("\n"))))


def _sensitivity(compiled: Compiled, solution: Solution, arguments: Namespace) -> str:
    """The solution is moved to the vertex that the ranges describe, if it is not there."""
    from dantzig_lab.teaching.ranging import sensitivity  # pandas is slow to import

    before = np.array([each.value for each in compiled.variables])
    found = sensitivity(compiled.model)
    after = found.variables["value"].to_numpy()
    if np.allclose(before, after, rtol=1e-6, atol=1e-6 * np.abs(after).max(initial=0)):
        return found.text(arguments.all)
    vertex = solve_model(compiled.model, "highs-simplex")
    for name in ("beta", "values", "tables", "gap", "violation"):
        setattr(solution, name, getattr(vertex, name))
    return f"{sensitivity(compiled.model).text(arguments.all)}\n\n{MOVED}"


def main(arguments: Namespace) -> int:
    subject = subject_of(arguments)
    solution = solve_model(subject.compiled.model, arguments.solver, named_values(arguments.option, "--option"))
    solution.model = subject.label
    ranges = ""
    try:
        if arguments.sensitivity and solution.status in SOLVED:
            ranges = _sensitivity(subject.compiled, solution, arguments)
    finally:  # a model that has no ranges still has its answer
        _print(solution.text(None if arguments.all else MOST_PRINTED, "--all"))
    if ranges:
        _print(f"\n{ranges}")
    return int(solution.status not in VERDICTS)
