"""Moving a point between a Pyomo model and its compiled matrices."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from dantzig_lab.algebra.compiler import Compiled
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import row_numbers
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.program import Point
from dantzig_lab.presolve.reductions import presolved


def _rows_of(compiled: Compiled, component: Any) -> Array:
    """A constraint's rows: its own, or those that it was spread over."""
    rows = [k for k, member in enumerate(compiled.constraints) if member.parent_component() is component]
    if len(rows) == 1 and rows[0] in compiled.spread:
        place = compiled.spread[rows[0]][0]
        return np.arange(*compiled.added_starts[place : place + 2])
    return np.array(rows, int)


def _declared(compiled: Compiled, name: str) -> tuple[float, Any]:
    component = compiled.model.component(name.removeprefix("-"))
    if component is None and name != "beta":
        raise InputError(f"the formulation declares {name!r}, and its model has no such component")
    return -1.0 if name.startswith("-") else 1.0, component


def read_component(compiled: Compiled, name: str, x: Array, multipliers: Array) -> Array:
    """A constraint's multipliers, or a variable's or an expression's values. A leading "-" negates."""
    if name == "beta":
        return compiled.beta(x)
    sign, component = _declared(compiled, name)
    if component.ctype is pyo.Constraint:
        return 0.0 + sign * multipliers[_rows_of(compiled, component)]
    return 0.0 + sign * compiled.component(component.local_name).at(x)


def write_component(compiled: Compiled, name: str, values: Array, point: Point) -> None:
    """The reverse. An entry such as v − w goes into the first of its columns whose bounds allow it."""
    sign, component = _declared(compiled, name)
    if component is not None and component.ctype is pyo.Constraint:
        if len(rows := _rows_of(compiled, component)) == len(values):
            point.multipliers[rows] = sign * values
        return
    entries = compiled.coefficients if name == "beta" else compiled.component(component.local_name)
    if len(entries) != len(values):
        return
    program = compiled.structured
    matrix = entries.matrix.tocsr()
    rows = row_numbers(matrix)
    columns = matrix.indices
    wanted = (sign * values - entries.offset)[rows] / matrix.data
    allowed = np.flatnonzero((program.lower[columns] <= wanted) & (wanted <= program.upper[columns]))
    chosen = allowed[np.unique(rows[allowed], return_index=True)[1]]
    point.x[columns[chosen]] = wanted[chosen] + 0.0


def further_variables(problem: Problem, beta: Array) -> dict[str, float]:
    """Those of a shipped model that are no restatement of β: the intercept of a generalised linear model."""
    if problem.outcomes is None or not problem.outcomes.has_intercept:
        return {}
    return {"intercept": problem.outcomes.best_intercept(problem.design.times(beta))}


def completed(compiled: Compiled, form: Formulation, lam: float, beta: Array, dual: Array | None) -> Point:
    """β and the dual point in the components that the formulation declares, and the rest as its rows imply."""
    program = compiled.structured
    point = Point(program.nearest_to_zero, np.zeros(program.shape[0]))
    write_component(compiled, form.beta, beta, point)
    if form.dual and dual is not None:
        write_component(compiled, form.dual, lam * dual if form.times_lam else dual, point)
    chain = presolved(program)
    return chain.postsolve(*chain.apply(*point))


@dataclass(eq=False)
class LastAnswer:
    """A model's last optimum, which outlives changes to the model."""

    variables: list[Any]
    places: Array
    constraints: list[Any]
    point: Point

    @classmethod
    def of(cls, compiled: Compiled, point: Point) -> "LastAnswer":
        return cls(compiled.variables, compiled.places, compiled.constraints, point)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()  # a copy of the model starts cold

    def within(self, compiled: Compiled) -> Point:
        """New variables start nearest to zero, and new rows with no multiplier."""
        if compiled.variables is self.variables and compiled.constraints is self.constraints:
            return self.point
        program = compiled.structured
        old_x, old_multipliers = self.point
        x = program.nearest_to_zero
        multipliers = np.zeros(program.shape[0])
        own = len(compiled.constraints)
        for new, old, places, members, old_members in (
            (x, old_x[self.places], compiled.places, compiled.variables, self.variables),
            (multipliers, old_multipliers, np.arange(own), compiled.constraints, self.constraints),
        ):
            known = dict(zip(map(id, old_members), old.tolist(), strict=False))
            new[places] = [known.get(id(member), 0.0) for member in members]
        added = np.delete(np.arange(len(x)), compiled.places)
        old_added = np.delete(old_x, self.places)
        if len(added) == len(old_added):
            x[added] = old_added
        if len(multipliers) - own == len(old_multipliers) - len(self.constraints):
            multipliers[own:] = old_multipliers[len(self.constraints) :]
        return Point(x, multipliers)
