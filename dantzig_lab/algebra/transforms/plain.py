"""From matrices back to plain Pyomo: linear rows, a quadratic objective, and cones as quadratic rows."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from dantzig_lab.algebra.compiler.compiled import Compiled
from dantzig_lab.core.errors import UnsupportedError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Program
from dantzig_lab.core.pyomo_types import Model

from .rebuilding import compile_present

Label = tuple[str, Any]
"""A component's name, and an index in it: None for a scalar."""
Product = tuple[int, int, float]
"""Two columns, and the factor of their product."""


def linear(columns: Array, weights: Array, variables: list[Any], constant: float = 0.0) -> Any:
    pairs = zip(weights.tolist(), columns.tolist(), strict=True)
    terms = [MonomialTermExpression((weight, variables[j])) for weight, j in pairs if weight]
    return LinearExpression([*terms, constant] if constant else terms) if terms else constant


def row_of(matrix: Any, i: Any, variables: list[Any], constant: float = 0.0) -> Any:
    stored = slice(*matrix.indptr[i : i + 2])
    return linear(matrix.indices[stored], matrix.data[stored], variables, constant)


def sum_of_products(products: list[Product], variables: list[Any]) -> Any:
    return sum(q * variables[i] ** 2 if i == j else q * variables[i] * variables[j] for i, j, q in products if q)


def objective_of(program: Program, variables: list[Any], sense: int = 1) -> Any:
    Q = program.Q.tocoo()
    entries = zip(*(part.tolist() for part in (Q.row, Q.col, sense * Q.data)), strict=True)
    products = [(i, j, q / 2 if i == j else q) for i, j, q in entries if i <= j]
    costs = linear(np.arange(len(variables)), sense * program.c, variables, float(sense * program.offset))
    return costs + sum_of_products(products, variables)


def relation(lower: float, body: Any, upper: float, any_variable: Any) -> Any:
    if isinstance(body, float):  # a row with no variable in it, which cannot hold
        body = LinearExpression([MonomialTermExpression((0, any_variable))])
    if lower == upper:
        return body == float(lower)
    return (float(lower) if lower > -np.inf else None, body, float(upper) if upper < np.inf else None)


def free_name(model: Model, name: str) -> str:
    while hasattr(model, name):
        name += "_"
    return name


def add_components(model: Model, labels: list[Label], make: Any) -> list[Any]:
    """A component for each name, from `make` and any index set. Returns each label's component and index."""
    indices = defaultdict(list)
    components = {}
    for name, index in labels:
        indices[name].append(index)
    for name, listed in indices.items():
        components[name] = make() if listed == [None] else make(pyo.Set(initialize=listed, dimen=None))
        model.add_component(free_name(model, name), components[name])
    return [(components[name], index) for name, index in labels]


def _cone_in_words(columns: list[Label], cone: Array, count: int) -> str:
    inside = ", ".join(dict.fromkeys(columns[j][0] for j in cone[1:]))
    return f"norm2({inside}) <= {columns[cone[0]][0]}" + ", group by group" * (count > 1)


def as_pyomo(
    program: Program,
    columns: list[Label],
    rows: list[Label],
    name: str,
    objective: str = "objective",
    sense: int = 1,
    products: Mapping[int, list[Product]] | None = None,
) -> tuple[Model, list[Any], list[Any]]:
    """The model, its variables by column, and its constraints by row: None for a row that asks nothing.

    `products` has the quadratic part of any row that has one.
    """
    products = products or {}
    m = pyo.ConcreteModel(name)
    variables = [component[index] for component, index in add_components(m, columns, pyo.Var)]
    for variable, lower, upper in zip(variables, program.lower.tolist(), program.upper.tolist(), strict=True):
        variable.bounds = lower, upper
    for j in program.integers:
        variables[j].domain = pyo.Integers
    m.add_component(free_name(m, objective), pyo.Objective(expr=objective_of(program, variables, sense), sense=sense))
    is_idle = (np.diff(program.A.indptr) == 0) & (program.row_lower <= 0) & (program.row_upper >= 0)
    is_idle &= ~np.isin(np.arange(len(rows)), list(products))
    kept = np.flatnonzero(~is_idle & (np.isfinite(program.row_lower) | np.isfinite(program.row_upper))).tolist()
    constraints: list[Any] = [None] * len(rows)
    for i, (component, index) in zip(kept, add_components(m, [rows[i] for i in kept], pyo.Constraint), strict=True):
        body = row_of(program.A, i, variables)
        if i in products:
            body += sum_of_products(products[i], variables)
        component[index] = relation(program.row_lower[i], body, program.row_upper[i], variables[0])
        constraints[i] = component[index]
    heads = [(f"{columns[cone[0]][0]}_cone", columns[cone[0]][1]) for cone in program.cones]
    for cone, (component, index) in zip(program.cones, add_components(m, heads, pyo.Constraint), strict=True):
        component.written_as = _cone_in_words(columns, cone, len(program.cones))
        variables[cone[0]].setlb(0.0)
        component[index] = sum(variables[j] ** 2 for j in cone[1:]) <= variables[cone[0]] ** 2
    return m, variables, constraints


def label_of(member: Any) -> Label:
    component = member.parent_component()
    return component.local_name if component.parent_block() is component.model() else component.name, member.index()


def labels_of(compiled: Compiled) -> tuple[list[Label], list[Label]]:
    """Of the columns, and of the rows. Rows that stand for one constraint take its name."""
    own = dict(zip(compiled.places.tolist(), map(label_of, compiled.variables), strict=True)) | compiled.added_columns
    rows = [*map(label_of, compiled.constraints), *compiled.added_rows]
    for row, (place, _) in compiled.spread.items():
        name, index = rows[row]
        first, end = compiled.added_starts[place : place + 2]
        for k in range(end - first):
            rows[first + k] = name, k if index is None else (*(index if isinstance(index, tuple) else (index,)), k)
        rows[row] = f"{name}_bound", index
    return [own[j] for j in range(len(own))], rows


def reformulate(m: Model) -> Model:
    """A copy in plain Pyomo, with each norm or other atom written out as named variables and rows.

    For example, ‖t‖₁ becomes Σ(vⱼ + wⱼ) with t = v − w and v, w ≥ 0.
    Pyomo's own writers and solvers need this form.

    Parameters
    ----------
    m : Pyomo model

    Returns
    -------
    Pyomo model
        The model's own variables, constraints and ``beta`` keep their names. Params and fixed variables become numbers.

    Examples
    --------
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(range(3))
    >>> m.size = pyo.Objective(expr=dl.norm1(dl.vec(m.x) - 1))
    >>> plain = dl.reformulate(m)
    >>> plain.nvariables(), plain.nconstraints()
    (9, 3)
    """
    compiled = compile_present(m)
    if kind := compiled.structured.smooth_kind:
        raise UnsupportedError(f"this model has {kind}, so it cannot be written as an LP, a QP or a cone program")
    objective = label_of(compiled.objective)[0]
    plain, variables, _ = as_pyomo(compiled.program, *labels_of(compiled), m.local_name, objective, compiled.sense)
    for variable, j in zip(compiled.variables, compiled.places, strict=True):
        variables[j].set_value(variable.value, skip_validation=True)
    if (beta := m.component("beta")) is not None and len(compiled.beta_offset):
        if beta.ctype is pyo.Var and plain.component("beta") is not None:
            for index in (index for index, variable in beta.items() if variable.fixed):
                plain.beta.index_set().add(index)
                plain.beta[index].fix(beta[index].value)
            if beta.is_indexed():
                plain.beta.index_set().set_value(list(beta))
        elif plain.component("beta") is None:
            entries = (
                row_of(compiled.beta_map, j, variables, offset)
                for j, offset in enumerate(compiled.beta_offset.tolist())
            )
            plain.beta = (
                pyo.Expression(list(beta), initialize=dict(zip(beta, entries, strict=True)))
                if beta.is_indexed()
                else pyo.Expression(expr=next(entries))
            )
    return plain
