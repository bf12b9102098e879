"""Reading a Pyomo expression as linear and quadratic terms."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as node

from dantzig_lab.algebra.atoms.exp import Exp
from dantzig_lab.algebra.atoms.log import Log
from dantzig_lab.algebra.atoms.norm2 import Norm2
from dantzig_lab.algebra.atoms.smooth import NEEDS, Smooth
from dantzig_lab.algebra.atoms.sum_squares import SumSquares
from dantzig_lab.algebra.canonical.affine import Affine, Refusal
from dantzig_lab.algebra.canonical.columns import BOUNDING_NONNEGATIVE
from dantzig_lab.algebra.expressions.dot import Dot
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.algebra.expressions.operands import Entries, Operands
from dantzig_lab.algebra.expressions.scalar_node import ScalarNode
from dantzig_lab.algebra.expressions.vectors import Vector

from .assembly import Terms, assemble
from .objective import ObjectiveReader, has_squares
from .quadratics import add_length, replace_by_cone, root_of_squares
from .readings import note, number

Pending = list[tuple[Any, float]]
"""Expressions that remain to be read, each with its factor."""
SUMS = (node.SumExpression, node.LinearExpression)
SMOOTH: dict[str, tuple[type[Smooth], float]] = {"exp": (Exp, 1.0), "log": (Log, 1.0), "log10": (Log, 1 / np.log(10))}
"""Pyomo's functions, each as a multiple of an atom."""


def _is_fixed(expression: Any) -> bool:
    return type(expression) in native_numeric_types or expression.is_fixed()


def _is_square_root(e: Any) -> bool:
    if isinstance(e, node.PowExpression):
        return _is_fixed(e.args[1]) and number(e.args[1]) == 0.5
    return isinstance(e, node.UnaryFunctionExpression) and e.getname() == "sqrt"


class Reader(Lowering):
    """Reads a model's expressions against one numbering of its variables."""

    def __init__(self, model: Any, variables: list[Any]) -> None:
        super().__init__(model, variables)
        self.splits: list[tuple[Terms, int]] = []
        """For each scalar `abs`, its argument and the first of its two columns."""
        self.arguments: list[tuple[Terms, int, type[Smooth]]] = []
        """For each scalar `exp` or `log`, its argument, that argument's column, and its atom."""
        self.has_reductions = False
        self.has_read_bounds = False
        """Whether the rows rest on the variables' bounds, as those of a special ordered set do."""
        self._objective = ObjectiveReader(self)
        self._uses = Counter[Entries]()
        self._same_items: dict[tuple[int, ...], Operands] = {}

    def column_of(self, expression: Any) -> int | None:
        """None unless the expression is one free variable."""
        return self._column.get(id(expression))

    def read(self, expression: Any, keeps_squares: bool = False) -> Terms:
        """With `keeps_squares`, an atom such as sum_squares stays a sum of squares, and does not become a cone."""
        terms = Terms(self.owner)
        known = self._column
        single = terms.single
        pending = [(expression, 1.0)]
        while pending:
            e, factor = pending.pop()
            kind = type(e)
            # The commonest nodes come first: a large model has tens of thousands of them.
            if kind is VarData and id(e) in known:
                single[known[id(e)]] += factor
            elif kind in SUMS:
                pending += [(argument, factor) for argument in reversed(e.args)]
            elif kind is node.MonomialTermExpression and type((pair := e.args)[0]) in native_numeric_types:
                pending.append((pair[1], factor * float(pair[0])))
            elif kind is Dot and e.row is not None:
                if type(e.operands) is Entries and e.operands.vector.has_products:
                    self._objective.add(terms, e.operands.vector, factor * e.weights())
                else:
                    terms.dots.append((self._canonical(e.operands), e.row, e.where, factor))
            elif kind in native_numeric_types:
                terms.add_constant(factor * float(e))
            elif kind is ScalarNode:
                self._add_scalar(terms, e.vector, factor, keeps_squares)
            else:
                pending += self._unfold(terms, e, factor, keeps_squares)
        return terms

    def _unfold(self, terms: Terms, e: Any, factor: float, keeps_squares: bool) -> Pending:
        """Take any other node apart."""
        if not hasattr(e, "is_variable_type"):
            raise Refusal("uses an Expression that has no body" if e is None else f"uses {e!r}, which is no number")
        if e.is_named_expression_type():
            note(e)
            return [(e.expr, factor)]
        if isinstance(e, node.SumExpression):
            return [(argument, factor) for argument in reversed(e.args)]
        if e.is_variable_type() and not e.fixed:
            terms.single[self.column(e)] += factor
            return []
        if e.is_variable_type() or not e.is_potentially_variable():
            return [(number(e), factor)]
        if isinstance(e, node.NegationExpression):
            return [(e.args[0], -factor)]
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
            base = e.args[0]
            power = number(e.args[1])
            if power == 2:
                return self._multiply(terms, base, base, factor)
            if power in (0, 1):
                return [(base if power else 1.0, factor)]
        if isinstance(e, node.AbsExpression):
            return self._add_absolute(terms, e, factor)
        if e.is_fixed():
            return [(number(e), factor)]
        if _is_square_root(e):
            return self._add_root(terms, e.args[0], factor)
        if isinstance(e, node.UnaryFunctionExpression) and e.getname() in SMOOTH:
            atom, multiple = SMOOTH[e.getname()]
            return self._add_smooth(terms, atom, e, factor * multiple)
        raise Refusal(f"has a nonlinear term ({e.getname()})")

    def _add_smooth(self, terms: Terms, atom: type[Smooth], e: Any, factor: float) -> Pending:
        """As atoms/smooth.py, but the rows are made together at the end: a sum may hold thousands."""
        inner = self.read(e.args[0])
        if inner.is_quadratic:
            self._bound_quadratic(inner, atom, e)
        if inner.vectors or self._has_curved_dots(inner) or any(self.roles[j] for j in inner.single):
            atom.check(self, assemble(self, [inner]), e)
        arguments, values = self.add_smooth(atom.function, 1, atom.name, e, distinct=False)
        self.arguments.append((inner, int(arguments[0]), atom))
        terms.single[int(values[0])] += factor * atom.sign
        return []

    def _has_curved_dots(self, terms: Terms) -> bool:
        return not all(self.is_linear(self.resolve(operands)) for operands, *_ in terms.dots)

    def _bound_quadratic(self, inner: Terms, atom: type[Smooth], e: Any) -> None:
        try:
            replace_by_cone(self, inner, atom.function.direction)
        except Refusal:
            raise Refusal(f"is not convex: in {e}, {atom.name} needs {NEEDS[atom.function.direction]}") from None

    def _multiply(self, terms: Terms, left: Any, right: Any, factor: float) -> Pending:
        if left is right and isinstance(left, ScalarNode) and isinstance(norm := left.vector, Norm2) and norm.is_scalar:
            return [(ScalarNode(SumSquares(norm.children[0])), factor)]  # ‖v‖₂² needs no cone
        first = self.read(left)
        second = first if right is left else self.read(right)
        if first.is_constant or second.is_constant:
            constant, other = (first, second) if first.is_constant else (second, first)
            terms.add(other, factor * constant.constant)
        elif first.is_quadratic or second.is_quadratic:
            raise Refusal("has a nonlinear term (of degree above two)")
        else:
            terms.products.append((factor, first, second))
        return []

    def _add_root(self, terms: Terms, radicand: Any, factor: float) -> Pending:
        """The square root of a sum of squares is a norm."""
        inner = self.read(radicand, keeps_squares=True)
        if inner.has_linear_part or (roots := root_of_squares(self, inner)) is None:
            raise Refusal("has a nonlinear term (sqrt); it is taken only of a sum of squares, which is then a norm2")
        terms.vectors.append((factor, add_length(self, roots)))
        return []

    def _add_absolute(self, terms: Terms, e: Any, factor: float) -> Pending:
        """As atoms/absolute.py, but the rows are made together at the end: a sum may hold thousands."""
        inner = self.read(e.args[0])
        if inner.is_constant:
            return [(abs(inner.constant), factor)]
        if inner.is_quadratic:
            raise Refusal("is not convex: it takes abs of a quadratic")
        if inner.vectors or any(self.roles[j] for j in inner.single):
            argument = assemble(self, [inner])
            if not self.keeps_magnitude_convex(argument):
                raise Refusal("is not convex: abs needs a linear argument, or a convex one that cannot be negative")
            if not self.is_linear(argument):
                terms.add(inner, factor)
                return []
        self.splits.append((inner, self.width))
        for role in ("abs_plus", "abs_minus"):
            terms.single[self.width] += factor
            self.add_columns(1, self.name_for(role, distinct=False), BOUNDING_NONNEGATIVE, 0.0)
        return []

    def _add_scalar(self, terms: Terms, vector: Vector, factor: float, keeps_squares: bool) -> None:
        self.has_reductions = True
        if (keeps_squares or vector.has_products) and has_squares(vector):
            self._objective.add(terms, vector, np.array([factor]))
        elif (value := self.lower(vector)).is_constant:
            terms.add_constant(factor * value.offset[0])
        else:
            self._uses[vector.entries] += 1
            if self._uses[vector.entries] == 2:
                value = self._lowered[vector.entries] = self.compact(value)
            terms.vectors.append((factor, value))

    def _canonical(self, operands: Operands) -> Operands:
        """Resolved; and two lists of the same items are one, so that their rows can make one block."""
        if operands not in self._lowered and operands.component is None and not isinstance(operands, Entries):
            operands = self._same_items.setdefault(tuple(map(id, operands.items)), operands)
        self.resolve(operands)
        return operands

    def resolve(self, operands: Operands) -> Affine:
        if isinstance(operands, Entries):
            return self.lower(operands.vector)
        if operands not in self._lowered:
            columns = [self._column.get(id(item), -1) for item in operands.items]
            if min(columns, default=0) >= 0:
                self._lowered[operands] = Affine.of_columns(np.array(columns, dtype=int))
            else:
                rows = [self.read(item) for item in operands.items]
                if any(row.is_quadratic for row in rows):
                    raise Refusal("has a dot or a vector over quadratic expressions; write it with sum()")
                self._lowered[operands] = assemble(self, rows)
        return self._lowered[operands]
