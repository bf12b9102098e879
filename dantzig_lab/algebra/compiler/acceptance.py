"""What a model may hold besides its expressions, and its variables' bounds."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr.relational_expr import RelationalExpression

from dantzig_lab.algebra.canonical.affine import Refusal
from dantzig_lab.algebra.expressions.operands import members_of
from dantzig_lab.algebra.pyomo_internals import stored_domain, stored_entries
from dantzig_lab.core.errors import InputError, UnsupportedError
from dantzig_lab.core.linalg.blas import Array

from .readings import value_of

# Components that the compiler reads, or that do not change the problem.
UNDERSTOOD = (
    pyo.Block, pyo.BuildAction, pyo.BuildCheck, pyo.Constraint, pyo.Expression, pyo.Objective, pyo.Param,
    pyo.RangeSet, pyo.Set, pyo.SetOf, pyo.SOSConstraint, pyo.Suffix, pyo.Var,
)  # fmt: skip
# These kinds go by name, since their packages are slow to import. The first only list or name other things.
HARMLESS = ("Port", "Connector", "BooleanVar", "ExternalFunction")
# Each of the others stands for constraints, which one of Pyomo's transformations writes out.
TRANSFORMATIONS = {
    "Arc": "network.expand_arcs",
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
    "Complementarity": "mpec.simple_disjunction",
    "DerivativeVar": "dae.finite_difference",
    "Integral": "dae.finite_difference",
}
# Pyomo's writers and AMPL's solvers read these suffixes as special ordered sets, relaxations or soft bounds.
CHANGING_SUFFIXES = ("sosno", "ref", "sos", "sosref", "relax", "relax_integrality", "lbpen", "ubpen", "rhspen")
MAY_HOLD_RELATIONS = (RelationalExpression, list, tuple)
ROUNDING = 4 * float(np.finfo(float).eps)


@contextmanager
def reading(what: str, component: Any) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise UnsupportedError(f"{what} {component.name} {refusal}") from None


def _refuse_bare_relations(model: Any, block: Any) -> None:
    """Pyomo keeps `m.c = m.x <= 1` as an ordinary attribute, which no solver would see."""
    for name, value in vars(block).items():
        if name[0] == "_" or not isinstance(value, MAY_HOLD_RELATIONS):
            continue
        for part in value[:2] if isinstance(value, list | tuple) else [value]:
            constraints = model.component_data_objects(pyo.Constraint)
            if isinstance(part, RelationalExpression) and not any(each.expr is part for each in constraints):
                raise UnsupportedError(
                    f"{name} is a bare comparison, which is no part of the model; "
                    f"write m.{name} = pyo.Constraint(expr=...)"
                )


def is_kernel(value: Any) -> bool:
    return any(kind.__module__.startswith("pyomo.core.kernel") for kind in type(value).__mro__)


def require_model(model: Any) -> None:
    if not isinstance(model, BlockData) and is_kernel(model):
        raise UnsupportedError(
            "this model is made with pyomo.kernel, which is not read; write it as a pyomo.environ.ConcreteModel, or "
            'save it with model.write("model.lp") and run dantzig-lab solve model.lp'
        )
    if getattr(model, "ctype", None) is not pyo.Block:
        raise InputError(f"a Pyomo model is needed here, not {type(model).__name__}")
    if not model.is_constructed():
        raise UnsupportedError(f"model {model.name} is abstract; call create_instance() first")


def _refusal_of(component: Any) -> UnsupportedError:
    kind = component.ctype.__name__
    what = f"{component.name} is {'an' if kind[0] in 'AEIOU' else 'a'} {kind}"
    if kind not in TRANSFORMATIONS:
        return UnsupportedError(f"{what}, which no LP or QP can hold")
    call = f'pyo.TransformationFactory("{TRANSFORMATIONS[kind]}").apply_to(m)'
    return UnsupportedError(f"{what}, which must first be written out as constraints; call {call}")


def refuse_other_components(model: Any) -> dict[type, list[Any]]:
    """Raises if an active component cannot be compiled, and otherwise returns them all, by kind."""
    require_model(model)
    found = defaultdict(list)
    for component in model.component_objects(active=True):
        found[component.ctype].append(component)
    for block in model.block_data_objects(active=True) if pyo.Block in found else [model]:
        _refuse_bare_relations(model, block)
    for kind in [kind for kind in found if kind not in UNDERSTOOD]:
        for component in found[kind]:
            if kind.__name__ == "ContinuousSet":  # pyomo.dae, which is slow to import
                if not component.get_discretization_info():
                    raise UnsupportedError(f"{component.name} is a ContinuousSet; discretise it first")
                continue
            is_in_force = not hasattr(component, "activate") or any(each.active for each in component.values())
            if is_in_force and kind.__name__ not in HARMLESS:
                raise _refusal_of(component)
    for suffix in found[pyo.Suffix]:
        if suffix.local_name in CHANGING_SUFFIXES and len(suffix):
            raise UnsupportedError(f"the suffix {suffix.name} changes the problem, and no solver here reads it")
    return found


def only_objective(objectives: list[Any]) -> Any:
    if len(objectives) != 1:
        found = ", ".join(objective.name for objective in objectives) or "none; write m.goal = pyo.Objective(expr=...)"
        raise UnsupportedError(f"a model needs exactly one active objective, and this has: {found}")
    return objectives[0]


def _meeting(lower: float, upper: float) -> float:
    """The upper bound, raised to the lower one if only rounding error puts it below, as with 0.1 + 0.2 and 0.3."""
    return lower if 0 < lower - upper <= ROUNDING * abs(lower) else upper


def interval(lower: Any, upper: Any, read: Callable[[Any], float] = value_of) -> tuple[float, float]:
    low = -np.inf if lower is None else lower if type(lower) is float else read(lower)
    high = np.inf if upper is None else upper if type(upper) is float else read(upper)
    if not (low < np.inf and high > -np.inf):
        raise Refusal(f"has the bounds [{low}, {high}]")
    return low, _meeting(low, high)


def _check_fixed(variable: Any) -> None:
    value = value_of(variable)
    lower, upper = interval(*variable.bounds)
    nearest = min(max(value, lower), upper)
    if not abs(value - nearest) <= ROUNDING * (abs(nearest) or 1):
        raise Refusal(f"is fixed at {value:g}, outside its bounds [{lower:g}, {upper:g}]")
    if variable.is_integer() and abs(value - round(value)) > ROUNDING * max(abs(value), 1):
        raise Refusal(f"is an integer variable, and is fixed at {value:g}")


def _members(components: list[Any]) -> list[Any]:
    members: list[Any] = []
    for component in components:
        members += members_of(component) if component.is_indexed() else stored_entries(component).values()
    if any(component.is_reference() for component in components):  # which repeats the entries of others
        return list({id(member): member for member in members}.values())
    return members


class Outline(NamedTuple):
    """A model's active parts."""

    free: list[Any]
    fixed: list[Any]
    objective: Any
    constraints: list[Any]
    ordered_sets: list[Any]

    @classmethod
    def of(cls, model: Any) -> "Outline":
        """Raises if the model holds anything that cannot be compiled."""
        components = refuse_other_components(model)
        variables = _members(components[pyo.Var])
        objectives, constraints, ordered_sets = (
            [member for member in _members(components[kind]) if member.active]
            for kind in (pyo.Objective, pyo.Constraint, pyo.SOSConstraint)
        )
        fixed = [variable for variable in variables if variable.fixed]
        for variable in fixed:
            with reading("variable", variable):
                _check_fixed(variable)
        free = [variable for variable in variables if not variable.fixed] if fixed else variables
        return cls(free, fixed, only_objective(objectives), constraints, ordered_sets)


def _domain(variable: Any) -> tuple[float, float, bool]:
    try:
        own = interval(*stored_domain(variable)[:2])
        domain = interval(*variable.domain.bounds())
        lower = max(own[0], domain[0])
        upper = min(own[1], domain[1])
    except ValueError as error:
        raise Refusal(str(error)) from None
    if variable.is_continuous():
        return lower, _meeting(lower, upper), False
    if not variable.is_integer():
        raise Refusal(f"has the domain {variable.domain}, which is neither an interval nor a range of integers")
    inward = (
        end if math.isinf(end) else step(end - side * ROUNDING * abs(end))
        for end, step, side in ((lower, math.ceil, 1), (upper, math.floor, -1))
    )
    return next(inward), next(inward), True


def domains(variables: list[Any]) -> Array:
    """A row for each variable: its lower bound, its upper bound and whether it is an integer."""
    rows = []
    starts = []
    last: tuple[Any, ...] = (None, None, None)
    for j, stated in enumerate(map(stored_domain, variables)):  # the entries of a Var mostly share these three objects
        if stated[0] is not last[0] or stated[1] is not last[1] or stated[2] is not last[2]:
            last = stated
            variable = variables[j]
            with reading("variable", variable):
                rows.append(_domain(variable))
            starts.append(j)
    return np.repeat(np.array(rows, dtype=float).reshape(-1, 3), np.diff([*starts, len(variables)]), axis=0)
