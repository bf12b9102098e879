"""From any linear or convex quadratic Pyomo model to matrices."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from .blas import Array
from .errors import UnsupportedError
from .program import Program
from .terms import Reader, Refusal, Terms, constants, number, stack

# Components that the compiler reads, or that do not change the problem.
UNDERSTOOD = (
    pyo.Block, pyo.BuildAction, pyo.BuildCheck, pyo.Constraint, pyo.Expression, pyo.Objective, pyo.Param,
    pyo.RangeSet, pyo.Set, pyo.SetOf, pyo.Suffix, pyo.Var,
)  # fmt: skip

# An eigenvalue this far below zero, with the Hessian's diagonal scaled to one, is not rounding error.
NEGATIVE_CURVATURE = -1e-10


@dataclass(frozen=True, eq=False)
class Compiled:
    """A model's matrices, and the Pyomo objects behind their rows and columns."""

    model: Any
    """Its variables and constraints refer to it only weakly, so it is kept alive here."""
    program: Program
    variables: list[Any]
    constraints: list[Any]
    objective: Any
    sense: int
    """1, or −1 for a maximisation, whose program minimises the negated objective."""
    beta_map: Any
    beta_offset: Array

    def beta(self, x: Array) -> Array:
        """The value of `m.beta`; empty if the model has none."""
        return self.beta_map @ x + self.beta_offset


@contextmanager
def _reading(what: str, component: Any) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise UnsupportedError(f"{what} {component.name} {refusal}") from None


def compile_model(model: Any) -> Compiled:
    """Compile the active parts of `model`, or raise UnsupportedError naming the component in the way."""
    with PauseGC():  # nothing here forms a cycle, and a collection would walk the whole model
        return _compile(model)


def _compile(model: Any) -> Compiled:
    _refuse_other_components(model)
    reader = Reader(model)
    objective = _only_objective(model)
    with _reading("objective", objective):
        cost = reader.read(objective.expr)
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    rows, sides = _read_constraints(reader, constraints)
    beta = _read_beta(reader, model.component("beta"))

    width, sense = len(reader.variables), int(objective.sense)
    A = stack(rows, width)
    _require_finite_rows(A, constants(rows), constraints)
    with _reading("objective", objective):
        c, Q, offset = _objective_matrices(cost, width)
        _require_convex(sense * Q, "convex" if sense == 1 else "concave")
    bounds = _variable_bounds(reader.variables)
    column_group, names = _groups(reader.variables)
    program = Program(
        c=sense * c,
        Q=sense * Q,
        A=A,
        row_lower=sides[:, 0] - constants(rows),
        row_upper=sides[:, 1] - constants(rows),
        lower=bounds[:, 0].copy(),
        upper=bounds[:, 1].copy(),
        row_group=_groups(constraints)[0],
        column_group=column_group,
        column_group_names=names,
        offset=sense * offset,
    )
    return Compiled(
        model, program, reader.variables, constraints, objective, sense, stack(beta, width), constants(beta)
    )


def _refuse_other_components(model: Any) -> None:
    if not model.is_constructed():
        raise UnsupportedError(f"model {model.name} is abstract; call create_instance() first")
    for component in model.component_objects(active=True):
        if component.ctype not in UNDERSTOOD:
            raise UnsupportedError(f"{component.name} is a {component.ctype.__name__}, which no LP or QP can hold")
    for variable in model.component_data_objects(pyo.Var, active=True):
        if variable.fixed:
            with _reading("variable", variable):
                value, (lower, upper) = number(variable), _interval(*variable.bounds)
                if not lower <= value <= upper:
                    raise Refusal(f"is fixed at {value:g}, outside its bounds [{lower:g}, {upper:g}]")


def _only_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        found = ", ".join(objective.name for objective in objectives) or "none"
        raise UnsupportedError(f"a model needs exactly one active objective, and this has: {found}")
    return objectives[0]


def _interval(lower: Any, upper: Any) -> tuple[float, float]:
    low = -np.inf if lower is None else lower if type(lower) is float else number(lower)
    high = np.inf if upper is None else upper if type(upper) is float else number(upper)
    if not (low < np.inf and high > -np.inf):
        raise Refusal(f"has the bounds [{low}, {high}]")
    return low, high


def _read_constraints(reader: Reader, constraints: list[Any]) -> tuple[list[Terms], Array]:
    rows, sides = [], []
    for constraint in constraints:
        with _reading("constraint", constraint):
            try:
                lower, body, upper = constraint.to_bounded_expression()
            except ValueError:
                raise Refusal("has a variable bound; write it as two constraints") from None
            rows.append(reader.read(body))
            sides.append(_interval(lower, upper))
            if rows[-1].products:
                raise Refusal("is nonlinear (quadratic); only the objective may be quadratic")
    return rows, np.array(sides).reshape(-1, 2)


def _read_beta(reader: Reader, beta: Any) -> list[Terms]:
    if beta is None or beta.ctype not in (pyo.Var, pyo.Expression):
        return []
    with _reading("expression", beta):
        rows = [reader.read(entry) for entry in beta.values()]
        if any(row.products for row in rows):
            raise Refusal("must be linear")
    return rows


def _require_finite_rows(A: Any, offsets: Array, constraints: list[Any]) -> None:
    bad = np.flatnonzero(~np.isfinite(A @ np.ones(A.shape[1]) + offsets))
    if bad.size:
        raise UnsupportedError(f"constraint {constraints[bad[0]].name} has a NaN or infinite coefficient")


def _objective_matrices(cost: Terms, width: int) -> tuple[Array, Any, float]:
    """Multiply out Σ weight · (Lx + a)(Rx + b)."""
    weights = np.array([product[0] for product in cost.products], dtype=float)
    left, right = [product[1] for product in cost.products], [product[2] for product in cost.products]
    L, a, R, b = stack(left, width), constants(left), stack(right, width), constants(right)
    half = L.T @ R.multiply(weights[:, None]).tocsr()
    Q = sparse.csr_array(half + half.T)
    Q.eliminate_zeros()
    c = stack([cost], width).toarray()[0] + L.T @ (weights * b) + R.T @ (weights * a)
    offset = cost.constant + float(weights @ (a * b))
    if not np.isfinite(c.sum() + Q.data.sum() + offset):
        raise Refusal("has a NaN or infinite coefficient")
    return c, Q, offset


def _require_convex(Q: Any, shape: str) -> None:
    diagonal = Q.diagonal()
    coupled = np.diff(Q.indptr) > (diagonal != 0)
    if (diagonal < 0).any() or (coupled & (diagonal == 0)).any():
        raise Refusal(f"is not {shape}")
    if not coupled.any():
        return
    _, labels = connected_components(Q, directed=False)
    for label in np.unique(labels[coupled]):
        block = np.flatnonzero(labels == label)
        root = np.sqrt(diagonal[block])
        scaled = Q[block][:, block].toarray() / np.outer(root, root)
        if linalg.eigvalsh(scaled, subset_by_index=[0, 0])[0] < NEGATIVE_CURVATURE:
            raise Refusal(f"is not {shape}")


def _variable_bounds(variables: list[Any]) -> Array:
    bounds = []
    try:
        for variable in variables:
            if not variable.is_continuous():
                raise Refusal("is integer or binary; only continuous variables are supported")
            bounds.append(_interval(*variable.bounds))
    except (Refusal, ValueError) as refusal:
        raise UnsupportedError(f"variable {variable.name} {refusal}") from None
    return np.array(bounds).reshape(-1, 2)


def _groups(members: list[Any]) -> tuple[Array, list[str]]:
    """Number the members by their component, in order of first appearance; also give the components' names."""
    parents = [member.parent_component() for member in members]
    distinct = {id(parent): parent for parent in parents}
    numbers = {key: k for k, key in enumerate(distinct)}
    return np.array([numbers[id(parent)] for parent in parents], dtype=int), [p.name for p in distinct.values()]
