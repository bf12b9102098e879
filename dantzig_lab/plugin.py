"""Importing this registers `pyo.SolverFactory("dantzig_lab")`, which gives Pyomo's own results for `solve_model`."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from dantzig_lab.algebra.pyomo_internals import key_by_name, store_values
from dantzig_lab.api.solving import solve_model
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.pyomo_types import Model
from dantzig_lab.core.solution import Solution, Status
from dantzig_lab.version import __version__

NAME = "dantzig_lab"
ENDINGS = {
    Status.OPTIMAL: (SolverStatus.ok, TerminationCondition.optimal),
    Status.STATIONARY: (SolverStatus.ok, TerminationCondition.locallyOptimal),
    Status.INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible),
    Status.UNBOUNDED: (SolverStatus.warning, TerminationCondition.unbounded),
    Status.INACCURATE: (SolverStatus.warning, TerminationCondition.other),
    Status.ITERATION_LIMIT: (SolverStatus.aborted, TerminationCondition.maxIterations),
    Status.TIME_LIMIT: (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    Status.ERROR: (SolverStatus.error, TerminationCondition.error),
}
FOR_FILES = ("keepfiles", "symbolic_solver_labels")  # no file is written, so there is none to keep or to label


def _results(model: Model, solution: Solution) -> SolverResults:
    results = SolverResults()
    results.solver.name = f"{NAME} ({solution.solver})"
    results.solver.status, results.solver.termination_condition = ENDINGS[solution.status]
    results.solver.message = results.solver.termination_message = solution.message
    results.solver.time = results.solver.wallclock_time = solution.timings["total"]
    results.problem.name = model.name
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    results.problem.sense = objective.sense
    if solution.status == Status.OPTIMAL:
        bounds = solution.bound, solution.objective
        results.problem.lower_bound, results.problem.upper_bound = bounds[:: int(objective.sense)]
    return results


def _move_into(results: SolverResults, model: Model, solution: Solution) -> None:
    """The loaded answer, as `model.solutions.load_from(results)` reads it."""
    if np.isnan(solution.objective):
        return
    entry = results.solution.add()
    entry.status = {Status.OPTIMAL: "optimal", Status.STATIONARY: "locallyOptimal"}.get(solution.status, "other")
    for variable in model.component_data_objects(pyo.Var):
        entry.variable[variable.name] = {"Value": variable.value}
    for name, key, table in (("dual", "Dual", entry.constraint), ("rc", "Rc", entry.variable)):
        suffix = model.component(name)
        for owner, value in suffix.items() if isinstance(suffix, pyo.Suffix) else ():
            table.setdefault(owner.name, {})[key] = value
    key_by_name(entry)


@pyo.SolverFactory.register(NAME, doc="Dantzig Lab: certified LPs, QPs and cone programs")
class DantzigLab:
    """Its options are those of `solve_model`, and `solver` among them names the back end."""

    name = NAME

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self.options = Bunch(**(options or {}))
        self.solution: Solution | None = None
        """Of the last solve, with its certificate."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """It holds nothing to release."""

    def available(self, exception_flag: bool = True) -> bool:
        return True

    license_is_valid = warm_start_capable = available

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".")[:3])

    def solve(
        self,
        model: Model,
        *,
        options: Mapping[str, Any] | None = None,
        tee: bool = False,
        timelimit: float | None = None,
        load_solutions: bool = True,
        warmstart: bool = True,
        **others: Any,
    ) -> SolverResults:
        if strays := [name for name in others if name not in FOR_FILES]:
            raise InputError(f"{NAME}'s solve has no argument {strays[0]}")
        chosen = {"verbose": tee or None, "time_limit": timelimit, **self.options, **(options or {})}
        variables = [] if load_solutions else list(model.component_data_objects(pyo.Var))
        values = [variable.value for variable in variables]
        suffixes = [] if load_solutions else list(model.component_objects(pyo.Suffix))
        contents = [list(suffix.items()) for suffix in suffixes]

        self.solution = solve_model(model, chosen.pop("solver", "auto"), chosen, warm_start=warmstart)
        results = _results(model, self.solution)
        if not load_solutions:
            _move_into(results, model, self.solution)
            store_values(variables, values)
            if isinstance(model.dual, pyo.Suffix):
                model.dual.clear()
            for suffix, content in zip(suffixes, contents, strict=True):
                suffix.clear()
                suffix.update(content)
        return results
