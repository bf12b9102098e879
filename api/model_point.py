"""Moving a point between a Pyomo model and its compiled matrices."""

import numpy as np
import pyomo.environ as pyo

from .core.blas import Array
from .core.certificate import DANTZIG
from .core.compiler import Compiled
from .core.formulation import Formulation
from .core.problem import Problem


def _places(members: list, name: str) -> list[int]:
    return [k for k, member in enumerate(members) if member.parent_component().local_name == name]


def read_component(compiled: Compiled, name: str, x: Array, multipliers: Array) -> Array:
    """A constraint's multipliers, or a variable's or an expression's values. A leading "-" negates."""
    if name.startswith("-"):
        return 0.0 - read_component(compiled, name[1:], x, multipliers)
    if name == "beta":
        return compiled.beta(x)
    component = compiled.model.component(name)
    if component is None or component.ctype is pyo.Constraint:
        return multipliers[_places(compiled.constraints, name)]
    load_point(compiled, x, multipliers)
    return np.array([pyo.value(entry) for entry in component.values()])


def load_point(compiled: Compiled, x: Array | None, multipliers: Array | None) -> None:
    """Set the variables, and `model.dual[c]`: the optimum's derivative with respect to c's bound."""
    model = compiled.model
    values = [None] * len(compiled.variables) if x is None else x.tolist()
    for variable, value in zip(compiled.variables, values, strict=True):
        variable.set_value(value, skip_validation=True)
    if model.component("dual") is None:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    duals = model.component("dual")
    if duals.ctype is pyo.Suffix:  # a user's own variable may have taken the name
        duals.clear()
        if multipliers is not None:
            duals.update(zip(compiled.constraints, (compiled.sense * multipliers).tolist(), strict=True))
    costs = model.component("rc")
    if costs is not None and costs.ctype is pyo.Suffix:
        costs.clear()
        if x is not None and multipliers is not None:
            reduced = compiled.sense * compiled.program.reduced_costs(x, multipliers)
            costs.update(zip(compiled.variables, reduced.tolist(), strict=True))


def paper_point(
    form: Formulation, problem: Problem, compiled: Compiled, beta: Array, dual: Array
) -> tuple[Array, Array]:
    """A native solver's β and dual point as x and multipliers, through the paper's names for the parts."""
    program = compiled.program
    values = {"beta": beta, "u": np.abs(beta), "v": np.maximum(beta, 0), "w": np.maximum(-beta, 0)}
    values["r"] = problem.residual(beta)
    prices = {"residual": dual}
    if form.solves is DANTZIG:
        image = problem.design.times(dual)
        slope = problem.design.correlate(image)
        prices = {"residual": image, "beta_above": (1 - slope) / 2, "beta_below": -(1 + slope) / 2}
        if form.is_dual:
            values["r"] = problem.lam * image
    declared = form.beta if form.is_dual else form.dual
    prices[declared.lstrip("-")] = (-1 if declared.startswith("-") else 1) * (beta if form.is_dual else dual)

    x, multipliers = np.zeros(program.shape[1]), np.zeros(program.shape[0])
    for vector, members, parts in ((x, compiled.variables, values), (multipliers, compiled.constraints, prices)):
        for k, member in enumerate(members):
            part, index = parts.get(member.parent_component().local_name, ()), member.index()
            if isinstance(index, int) and 0 <= index < len(part):  # a user may have reused one of the names
                vector[k] = part[index]
    is_slack = np.zeros(len(x), bool)
    is_slack[_places(compiled.variables, "s")] = True
    left_over = np.where(program.row_lower == program.row_upper, program.row_lower - program.A @ x, 0)
    return np.where(is_slack, program.A.T @ left_over, x), multipliers
