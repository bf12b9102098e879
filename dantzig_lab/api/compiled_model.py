"""`compile`, and the compiled model that every solve goes through. Read this file first."""

import time
from collections.abc import Iterable, Mapping
from typing import Any

from dantzig_lab.algebra.canonical.columns import COARSE
from dantzig_lab.algebra.compiler.acceptance import require_model
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.pyomo_types import Model
from dantzig_lab.core.solution import Solution
from dantzig_lab.pipeline.capabilities import choose_solver
from dantzig_lab.pipeline.certify import Answer
from dantzig_lab.pipeline.load import load
from dantzig_lab.pipeline.points import LastAnswer
from dantzig_lab.pipeline.prepare import HeldModel, Prepared, WarmStart
from dantzig_lab.pipeline.routes import Route
from dantzig_lab.pipeline.run import run
from dantzig_lab.solvers.base import Settings
from dantzig_lab.solvers.driver.again import KeptState

from .parameters import has_all_values, set_parameters
from .specs import as_formulation

Options = Mapping[str, Any] | None
SWEEP_COLUMNS = ("status", "objective", "solution")


def is_mapping(m: Any) -> bool:
    """A Pyomo model is a mapping too, from the index of its one block."""
    return isinstance(m, Mapping) and not hasattr(m, "ctype")


def _built(entry: Mapping[str, Any]) -> Model:
    form = as_formulation(entry)
    if form.takes_data:
        raise InputError(f"{form.name} uses X, y or λ; pass it to solve, with its data")
    model = form()
    model.name = form.name
    return model


def _listed(name: str, values: Any) -> list[Any]:
    if hasattr(values, "iterrows"):
        return [row for _, row in values.iterrows()]
    if isinstance(values, Mapping | str) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        raise InputError(f"a sweep needs a list of values for {name}, not {values!r:.60}")
    return list(values)


class CompiledModel:
    """A model with its matrices and its solver's state, which are kept from one solve to the next.

    `compile` makes one.

    Attributes
    ----------
    model : Pyomo model
        The model itself, and not a copy. Each solve sees it as it then stands.
    """

    def __init__(self, model: Model, solver: str = "auto", options: Options = None) -> None:
        self.use(solver, options)
        self._entry = model if is_mapping(model) else None
        self._hold(model if self._entry is None else _built(model))

    def use(self, solver: str, options: Options = None) -> None:
        """Take this solver and these options from now on."""
        self.solver = choose_solver(solver)
        self.solver.settings(options)
        self.options = options and dict(options)

    def _hold(self, model: Model) -> None:
        self.model = model
        self.warm = WarmStart()
        self._held = HeldModel(model, COARSE)

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledModel, (self.model if self._entry is None else self._entry, self.solver.name, self.options)

    def _run(self, prepared: Prepared, settings: Settings) -> Answer:
        """Solve from the warm start, and then bring that up to date."""
        if settings.max_iterations is not None:  # a count of iterations needs a cold start
            self.warm = WarmStart(self.warm.start)
        warm = prepared.warm = self.warm
        answer = run(prepared, self.solver, settings)
        warm.start = None
        if warm.kept:
            warm.kept.solves += 1
        if answer.compiled and answer.optimum and answer.step:
            warm.last = LastAnswer.of(answer.compiled, answer.optimum)
            is_general = answer.step.route in (Route.AGAIN, Route.MATRICES)
            warm.kept = (warm.kept or KeptState()) if is_general else None
        return answer

    def _set(self, parameters: Mapping[str, Any]) -> None:
        if self._entry is None:
            set_parameters(self.model, parameters)
        elif parameters:  # a mapping's params are plain numbers in its model, which has to be built again
            entry = {**self._entry, "params": {**self._entry.get("params", {}), **parameters}}
            self._hold(_built(entry))
            self._entry = entry

    def solve(self, /, **parameters: Any) -> Solution:
        """Set some mutable Params, solve the model as it stands, and load its values and ``model.dual``.

        Parameters
        ----------
        **parameters : number, array, dict, Series or DataFrame
            By the Param's name. One number is for all its entries, and an array has them in the order of the index.
            The others go by label, and entries that they leave out stay as they are.

        Returns
        -------
        Solution
        """
        began = time.perf_counter()
        settings = self.solver.settings(self.options)
        self._set(parameters)
        answer = self._run(self._held.prepare(), settings)
        load(answer)
        answer.solution.timings["total"] = time.perf_counter() - began
        return answer.solution

    def sweep(self, /, **parameters: Any) -> Any:
        """Solve for each of some values in turn. The model is left at the last.

        Parameters
        ----------
        **parameters : sequence
            For each Param, a list of what `solve` takes, or a matrix with a row for each. Several lists must be of
            one length, and move together.

        Returns
        -------
        DataFrame
            A row for each solve, with the parameters, ``status``, ``objective`` and ``solution``.
        """
        import pandas as pd

        if taken := [name for name in parameters if name in SWEEP_COLUMNS]:
            raise InputError(f"a sweep's table has a column called {taken[0]}; give that Param another name")
        lists = {name: _listed(name, values) for name, values in parameters.items()}
        if len(set(map(len, lists.values()))) != 1:
            lengths = ", ".join(f"{len(values)} for {name}" for name, values in lists.items()) or "none"
            raise InputError(f"a sweep needs lists of values that are of one length, and was given {lengths}")
        rows = []
        for values in zip(*lists.values(), strict=True):
            solution = self.solve(**dict(zip(lists, values, strict=True)))
            rows.append((*values, solution.status, solution.objective, solution))
        return pd.DataFrame(rows, columns=[*lists, *SWEEP_COLUMNS])


def compile(m: Model, solver: str = "auto", options: Options = None) -> CompiledModel:
    """Make a model ready to be solved many times, with other numbers or after edits.

    Parameters
    ----------
    m : Pyomo model or mapping
        As for `solve_model`. Declare the numbers that will change as Params with ``mutable=True``.
    solver : str, default "auto"
    options : mapping, optional
        As for `solve`. The limits are for each solve.

    Returns
    -------
    CompiledModel
        It has the methods ``solve(**parameters)`` and ``sweep(**parameters)``.

    Examples
    --------
    >>> m = pyo.ConcreteModel()
    >>> m.demand = pyo.Param(mutable=True, initialize=8)
    >>> m.x = pyo.Var(bounds=(0, 5))
    >>> m.cost = pyo.Objective(expr=3 * m.x)
    >>> m.enough = pyo.Constraint(expr=2 * m.x >= m.demand)
    >>> compiled = dl.compile(m)
    >>> compiled.solve(demand=4).objective
    6.0
    >>> [str(status) for status in compiled.sweep(demand=[10, 12]).status]
    ['optimal', 'infeasible']
    """
    compiled = CompiledModel(m, solver, options)
    require_model(compiled.model)
    if has_all_values(compiled.model):
        compiled._held.prepare()  # otherwise it must wait for the values that the first solve gives
    return compiled
