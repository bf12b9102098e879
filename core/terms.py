"""Reading a Pyomo expression as linear and quadratic terms."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import numeric_expr as node
from scipy import sparse

from .blas import Array
from .dot import Dot, Members


class Refusal(Exception):
    """An expression that has no place in an LP or QP. The compiler adds the component's name."""


class Terms:
    """constant + linear terms + Σ weight · left · right, where each left and right is linear."""

    __slots__ = ("constant", "products", "runs", "single")

    def __init__(self) -> None:
        self.constant = 0.0
        self.single: dict[int, float] = defaultdict(float)
        self.runs: list[tuple[Array, Array, float]] = []  # columns, coefficients and a factor, from `dot`
        self.products: list[tuple[float, Terms, Terms]] = []


def stack(rows: list[Terms], width: int) -> Any:
    """The linear parts as the rows of a CSR matrix, written in place with no temporary copy."""
    ends = np.cumsum([0] + [len(row.single) + sum(len(run[0]) for run in row.runs) for row in rows])
    index_type = np.int32 if ends[-1] < 2**31 else np.int64
    columns, values = np.empty(ends[-1], index_type), np.empty(ends[-1])
    at = 0
    for row in rows:
        for where, coefficients, factor in row.runs:
            columns[at : at + len(where)] = where
            np.multiply(coefficients, factor, out=values[at : at + len(where)])
            at += len(where)
        for column, value in row.single.items():
            columns[at], values[at] = column, value
            at += 1
    matrix = sparse.csr_array((values, columns, ends.astype(index_type)), shape=(len(rows), width))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def constants(rows: list[Terms]) -> Array:
    return np.array([row.constant for row in rows], dtype=float)


def number(expression: Any) -> float:
    """The value of an expression in which nothing is free to vary."""
    try:
        value = pyo.value(expression, exception=False)
        if value is None:
            raise Refusal(f"uses {expression}, which has no value")
        return float(value)
    except (ArithmeticError, TypeError, ValueError) as error:
        raise Refusal(f"uses {expression}, which cannot be evaluated ({error})") from None


def _is_fixed(expression: Any) -> bool:
    return type(expression) in native_numeric_types or expression.is_fixed()


class Reader:
    """Reads a model's expressions against one numbering of its variables."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.variables: list[Any] = []
        self._column: dict[int, int] = {}
        self._resolved: dict[int, tuple[Array | None, Any, Array]] = {}
        for variable in model.component_data_objects(pyo.Var, active=True):
            if not variable.fixed:
                self._column[id(variable)] = len(self.variables)
                self.variables.append(variable)

    def column(self, variable: Any) -> int:
        if id(variable) not in self._column:  # it lives in a deactivated block, or elsewhere
            if variable.model() is not self.model.model():
                raise Refusal(f"uses the variable {variable.name}, which is not part of this model")
            self._column[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self._column[id(variable)]

    def read(self, expression: Any) -> Terms:
        terms = Terms()
        pending = [(expression, 1.0)]
        while pending:
            e, factor = pending.pop()
            if type(e) in native_numeric_types:
                terms.constant += factor * e
            elif e is None:
                raise Refusal("uses an Expression that has no body")
            elif type(e) is Dot and e.row is not None:
                self._add_dot(terms, e, factor)
            elif e.is_variable_type() and not e.fixed:
                terms.single[self.column(e)] += factor
            elif e.is_variable_type() or not e.is_potentially_variable():
                terms.constant += factor * number(e)
            elif isinstance(e, node.SumExpression) or e.is_named_expression_type():
                pending.extend([(argument, factor) for argument in reversed(e.args)])
            elif isinstance(e, node.NegationExpression):
                pending.append((e.args[0], -factor))
            else:
                pending.extend(self._unfold(terms, e, factor))
        return terms

    def _unfold(self, terms: Terms, e: Any, factor: float) -> list[tuple[Any, float]]:
        """Take a product, quotient or power apart; return the pieces that remain to be read."""
        if isinstance(e, node.ProductExpression):
            left, right = e.args
            for scalar, other in ((left, right), (right, left)):
                if type(scalar) in native_numeric_types or not scalar.is_potentially_variable():
                    return [(other, factor * number(scalar))]
            return self._multiply(terms, left, right, factor)
        if isinstance(e, node.DivisionExpression) and _is_fixed(e.args[1]):
            if not (divisor := number(e.args[1])):
                raise Refusal("divides by zero")
            return [(e.args[0], factor / divisor)]
        if isinstance(e, node.PowExpression) and _is_fixed(e.args[1]):
            base, power = e.args[0], number(e.args[1])
            if power == 2:
                return self._multiply(terms, base, base, factor)
            if power in (0, 1):
                return [(base if power else 1.0, factor)]
        if e.is_fixed():
            return [(number(e), factor)]
        raise Refusal(f"has a nonlinear term ({e.getname()})")

    def _multiply(self, terms: Terms, left: Any, right: Any, factor: float) -> list[tuple[Any, float]]:
        first = self.read(left)
        second = first if right is left else self.read(right)
        for part, other in ((first, right), (second, left)):
            if not (part.single or part.runs or part.products):
                return [(other, factor * part.constant)]
        if first.products or second.products:
            raise Refusal("has a nonlinear term (of degree above two)")
        terms.products.append((factor, first, second))
        return []

    def _add_dot(self, terms: Terms, e: Dot, factor: float) -> None:
        columns, matrix, offsets = self._resolve(e.members)
        chosen = slice(None) if e.where is None else e.where
        if columns is not None:
            terms.runs.append((columns[chosen], e.row, factor))
            return
        row = np.bincount(np.arange(len(offsets))[chosen], e.row, len(offsets))
        combined = matrix @ row
        used = np.flatnonzero(combined)
        terms.runs.append((used, combined[used], factor))
        terms.constant += factor * float(row @ offsets)

    def _resolve(self, members: Members) -> tuple[Array | None, Any, Array]:
        """Members that are all free variables give their columns; any others give an affine map."""
        if id(members) not in self._resolved:
            columns = [self._column.get(id(item), -1) for item in members.items]
            if min(columns, default=0) >= 0:
                self._resolved[id(members)] = np.array(columns, dtype=np.int32), None, np.zeros(0)
            else:
                rows = [self.read(item) for item in members.items]
                if any(row.products for row in rows):
                    raise Refusal("has a dot over quadratic expressions; write it with sum()")
                self._resolved[id(members)] = None, stack(rows, len(self.variables)).T, constants(rows)
        return self._resolved[id(members)]
