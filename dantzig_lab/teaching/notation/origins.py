"""Where the numbers in a row may have come from. A number is called after a Param only on this evidence.

A mutable Param is still in the expression, so its place there is known. Any other has left only its value, and the
evidence is then that the component's rule names it.
"""

import inspect
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from numbers import Real
from types import CodeType
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_mutable_parameters
from pyomo.repn import generate_standard_repn

from dantzig_lab.algebra.pyomo_internals import rule_function
from dantzig_lab.core.pyomo_types import Component

CONTAINERS = list, tuple, dict
MOST_NESTED = 2  # calls, or lists
MOST_LISTED = 20  # members of one list; a longer one is data


class Origin(NamedTuple):
    """Of one term's coefficients."""

    mutable: set[str]
    """The mutable Params that are in them."""
    mentioned: set[str] | None
    """The names in the rule. None if the component has no rule."""
    literals: set[float]
    """The sizes of the numbers that are written in the rule, or in a function that it calls."""


def rule_of(component: Component) -> Any:
    """The Python function that made a constraint, an objective or a variable's bounds, or None."""
    function = rule_function(component)
    return function if inspect.isfunction(function) else None


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _with_inner(each)


def names_in(rule: Any) -> set[str]:
    return {name for code in _with_inner(rule.__code__) for name in (*code.co_names, *code.co_freevars)}


def constants_in(rule: Any) -> list[Any]:
    return [each for code in _with_inner(rule.__code__) for each in code.co_consts]


def _rules_behind(component: Component) -> list[Any]:
    """Its rule, and those of the named expressions that the rule uses."""
    if (rule := rule_of(component)) is None:
        return []
    used = (component.model().component(name) for name in names_in(rule))
    return [rule, *filter(None, (rule_of(each) for each in used if getattr(each, "ctype", None) is pyo.Expression))]


def closure_of(rule: Any) -> dict[str, Any]:
    """What it takes from the functions that enclose it, by name."""
    found = {}
    for name, cell in zip(rule.__code__.co_freevars, rule.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable has been deleted since
            found[name] = cell.cell_contents
    return found


def _functions_in(values: list[Any]) -> list[Any]:
    """Those among the values, and among the first members of any lists, tuples and dicts there."""
    functions = list(filter(inspect.isfunction, values))
    for _ in range(MOST_NESTED):
        members: list[Any] = []
        for value in values:
            if isinstance(value, CONTAINERS):
                members += islice(value.values() if isinstance(value, dict) else value, MOST_LISTED)
        values = members[: MOST_LISTED**2]
        functions += filter(inspect.isfunction, values)
    return functions


def _helpers_of(rule: Any, depth: int = MOST_NESTED) -> Iterator[Any]:
    """The user's own functions that a rule may call."""
    named = [rule.__globals__.get(name) for name in names_in(rule)]
    for function in _functions_in([*named, *closure_of(rule).values()]):
        if function.__globals__ is rule.__globals__:
            yield function
            if depth > 1:
                yield from _helpers_of(function, depth - 1)


def _coefficients(member: Any) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Each term's variables and coefficient, with the Params left in."""
    if member.ctype is not pyo.Objective:
        yield from (((), bound) for bound in (member.lower, member.upper))
    if member.ctype is not pyo.Var:
        body = member.expr if member.ctype is pyo.Objective else member.body
        terms = generate_standard_repn(body, compute_values=False)
        yield (), terms.constant
        yield from zip(((each,) for each in terms.linear_vars), terms.linear_coefs, strict=True)
        yield from zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True)


class Origins:
    """For some members of one constraint, objective or variable."""

    def __init__(self, members: list[Any], has_mutable: bool) -> None:
        rules = _rules_behind(members[0].parent_component())
        self._mentioned = set[str]().union(*map(names_in, rules)) if rules else None
        helpers = [helper for rule in rules for helper in _helpers_of(rule)]
        constants = (each for function in (*rules, *helpers) for each in constants_in(function))
        self._literals = {abs(float(each)) for each in constants if isinstance(each, Real)}
        self._mutable: dict[frozenset[str], set[str]] = defaultdict(set)
        for member in (members[0], members[len(members) // 2], members[-1]) if has_mutable else ():
            for variables, coefficient in _coefficients(member):
                term = frozenset(each.parent_component().name for each in variables)
                self._mutable[term] |= {
                    each.parent_component().name for each in identify_mutable_parameters(coefficient)
                }

    def of_variable(self, names: tuple[str, ...]) -> Origin:
        return Origin(self._mutable[frozenset(names)], self._mentioned, self._literals)

    def of_constant(self) -> Origin:
        return self.of_variable(())
