"""`dantzig-lab solve`."""

from argparse import Namespace
from typing import Any

from dantzig_lab.api.solving import solve_model
from dantzig_lab.core.solution import Status
from dantzig_lab.core.text import one_line
from dantzig_lab.teaching.ranging import sensitivity

from .problems import problem_to_solve
from .shared import ChosenModel, named_values


def _print(text: Any) -> None:
    print("\n".join(map(one_line, str(text).split("\n"))))


def main(arguments: Namespace) -> int:
    chosen = ChosenModel(arguments)
    model = chosen.compile(problem_to_solve(arguments, chosen)).model
    solution = solve_model(model, arguments.solver, named_values(arguments.option, "--option"))
    solution.model = chosen.spec.label
    _print(solution)
    if arguments.sensitivity and solution.status == Status.OPTIMAL:
        _print(f"\n{sensitivity(model)}")
    return int(solution.status not in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED))
