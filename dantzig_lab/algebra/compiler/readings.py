"""The values of Params and fixed variables, and the bodies of named expressions, as a compilation found them.

The compiler takes every such number through `number`. So a record of what it read says whether its program still
stands for the model.
"""

from collections.abc import Container, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from operator import is_
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import numeric_expr as node

from dantzig_lab.algebra.canonical.affine import Refusal
from dantzig_lab.algebra.pyomo_internals import applied, stored_value
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.pyomo_types import Component, Expression

_PRESENT = ContextVar["Readings | None"]("readings", default=None)


def nodes_of(expression: Expression) -> Iterator[Expression]:
    """Its Pyomo objects, from left to right."""
    pending = [expression]
    while pending:
        each = pending.pop()
        if hasattr(each, "is_expression_type"):
            yield each
            if each.is_expression_type():
                pending += reversed(each.args)


class Readings:
    """`withheld` holds the ids of the Params and fixed variables whose values must not be read."""

    def __init__(self, withheld: Container[int] = ()) -> None:
        self.withheld = withheld
        self.leaves: list[Component] = []
        """The entries of Params, and the fixed variables."""
        self._variables: list[Component] = []
        self._named: list[Component] = []
        self._bodies: list[Expression] = []
        self._known: set[int] = set()

    @contextmanager
    def recording(self) -> Iterator[None]:
        token = _PRESENT.set(self)
        try:
            yield
        finally:
            _PRESENT.reset(token)

    def add(self, each: Expression) -> None:
        if id(each) in self.withheld:
            raise Refusal(f"needs the value of {each.name}")
        if id(each) in self._known:
            return
        if each.is_named_expression_type():
            self._named.append(each)
            self._bodies.append(each.expr)
        elif each.is_parameter_type() or each.is_variable_type():
            self.leaves.append(each)
            self._variables += [each] * each.is_variable_type()
        else:
            return
        self._known.add(id(each))

    def has_same_structure(self) -> bool:
        """Whether each named expression has the body that it had, and each variable is still fixed."""
        bodies = (each.expr for each in self._named)
        return all(map(is_, bodies, self._bodies)) and all(each.fixed for each in self._variables)

    def values(self) -> Array:
        """The leaves' values now. They are all NaN if one is not a number."""
        try:
            return np.fromiter(map(stored_value, self.leaves), float, len(self.leaves))
        except (TypeError, ValueError):
            return np.full(len(self.leaves), np.nan)


def note(*expressions: Expression) -> None:
    """These nodes are being read."""
    if (readings := _PRESENT.get()) is not None:
        for each in expressions:
            readings.add(each)


def _evaluated(expression: Expression) -> Any:
    """In double precision at every step, which Pyomo's own evaluation is not once a float32 takes part."""
    if type(expression) in native_numeric_types:
        return float(expression)
    if getattr(expression, "is_expression_type", bool)() and expression.nargs() <= 2:
        return applied(expression, [_evaluated(argument) for argument in expression.args])
    if isinstance(expression, node.SumExpression):
        return sum(map(_evaluated, expression.args))
    if (value := pyo.value(expression, exception=False)) is None:
        raise Refusal(f"uses {expression}, which has no value")
    return float(value)


def value_of(expression: Expression) -> float:
    """The value of an expression in which nothing is free to vary."""
    try:
        return float(_evaluated(expression))
    except InputError:
        raise
    except (ArithmeticError, TypeError, ValueError) as error:
        raise Refusal(f"uses {expression}, which cannot be evaluated ({error})") from None


def number(expression: Expression) -> float:
    """The same, for a value that goes into the program."""
    if type(expression) not in native_numeric_types:
        note(*nodes_of(expression))
    return value_of(expression)
