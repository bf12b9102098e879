"""The linear nodes of the expression tree, and making one from whatever a user gives."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core.expr.numvalue import NumericValue
from scipy import sparse

from dantzig_lab.algebra.canonical.affine import Affine, Refusal
from dantzig_lab.core.errors import InputError, require_memory
from dantzig_lab.core.linalg.blas import Array, Sparse
from dantzig_lab.core.linalg.design import Design, Row, as_real, require_finite
from dantzig_lab.core.linalg.matrix import selection
from dantzig_lab.core.pyomo_types import Expression
from dantzig_lab.core.text import in_full

from .dot import Dot
from .labels import Axes, Labels, is_frame, is_labelled
from .lowering import Lowering
from .operands import Operands, operands_of
from .scalar_node import ScalarNode
from .vectors import PRODUCT, SUM, TIGHT, Namer, Shape, Values, Vector

MOST_SHOWN = 3  # entries of a list that is printed
OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def shape_in_words(shape: Shape) -> str:
    return f"<{shape[0]} x {shape[1]}>" if len(shape) == 2 else f"<{shape[0]} numbers>"


class Leaf(Vector):
    """Pyomo variables, expressions or parameters. `shown` is how it prints, if not by its component's name."""

    def __init__(self, operands: Operands, shape: Shape, axes: Axes | None = None, shown: str = "") -> None:
        super().__init__(shape, axes)
        self.operands = operands
        self.shown = shown

    @property
    def leaves(self) -> list[Operands]:
        return [self.operands]

    @cached_property
    def has_variables(self) -> bool:
        return any(getattr(item, "is_potentially_variable", bool)() for item in self.operands.items)

    def substituted(self, leaves: dict[Operands, Operands]) -> Vector:
        return Leaf(leaves[self.operands], self.shape, self.axes, self.shown)

    def value(self, values: Values) -> Array:
        return values(self.operands)

    def rewrite(self, reader: Lowering) -> Affine:
        return reader.resolve(self.operands)

    def entry(self, j: int) -> Expression:
        return self.operands.items[j]

    def text(self, name: Namer) -> str:
        items = self.operands.items
        component = self.operands.component
        if self.shown:
            return self.shown
        if component is not None:
            return component.name
        if self.is_scalar:
            is_sum = isinstance(items[0], Dot) or getattr(items[0], "PRECEDENCE", None)
            return f"({items[0]})" if is_sum else str(items[0])
        more = ", …" if self.size > MOST_SHOWN else ""
        return f"[{', '.join(map(str, items[:MOST_SHOWN]))}{more}]"


class Constant(Vector):
    def __init__(self, numbers: Array, axes: Axes | None = None) -> None:
        super().__init__(numbers.shape, axes)
        self.numbers = numbers.reshape(-1)

    def value(self, values: Values) -> Array:
        return self.numbers

    def rewrite(self, reader: Lowering) -> Affine:
        return Affine.constant(self.numbers)

    def entry(self, j: int) -> float:
        return float(self.numbers[j])

    def text(self, name: Namer) -> str:
        if self.is_scalar:
            return in_full(self.numbers[0])
        return name(self.numbers.reshape(self.shape)) or shape_in_words(self.shape)


def _reciprocals(numbers: Array) -> Array:
    if not numbers.all():
        raise Refusal("divides by zero")
    return 1 / numbers


class Combined(Vector):
    """Two vectors added, subtracted, multiplied or divided, entry by entry. Both have one shape, or one is a scalar."""

    def __init__(self, left: Vector, sign: str, right: Vector, axes: Axes) -> None:
        if sign == "/" and isinstance(right, Constant) and not right.numbers.all():
            raise InputError("a vector is divided by zero")
        super().__init__(right.shape if left.is_scalar else left.shape, axes, (left, right))
        self.sign = sign
        self.binding = SUM if sign in "+-" else PRODUCT

    @property
    def is_product(self) -> bool:
        """Of variables and variables."""
        return self.sign == "*" and all(child.has_variables for child in self.children)

    @cached_property
    def has_products(self) -> bool:
        return self.is_product or any(child.has_products for child in self.children)

    def value(self, values: Values) -> Array:
        return OPERATIONS[self.sign](*(child.value(values) for child in self.children))

    def entry(self, j: int) -> Expression:
        return OPERATIONS[self.sign](*(child.entry(0 if child.is_scalar else j) for child in self.children))

    def rewrite(self, reader: Lowering) -> Affine:
        left, right = (reader.stretched(reader.lower(child), self.size) for child in self.children)
        if self.sign in "+-":
            return OPERATIONS[self.sign](left, right)
        if self.sign == "*" and reader.is_data(left):
            return reader.times(right, left)
        if not reader.is_data(right):
            raise Refusal(
                f"has a nonlinear term ({self!r}); a product of variables may only be summed, as in quad_form or "
                "sum_squares, and a variable may be divided only by numbers and Params"
            )
        return reader.times(left, right if self.sign == "*" else reader.computed(_reciprocals, right))

    def text(self, name: Namer) -> str:
        left, right = self.children
        first = left.nested(name, self.binding)
        second = right.nested(name, self.binding + 1)
        if (first, self.sign) in (("-1", "*"), ("0", "-")):
            return f"-{second}"
        return first if second == "0" and self.sign in "+-" else f"{first} {self.sign} {second}"


class Mapped(Vector):
    """A CSR matrix or a Design times a vector's entries. `pattern` is how it prints, if not as that product."""

    def __init__(
        self,
        matrix: Sparse | Design,
        inner: Vector,
        pattern: str = "",
        shape: Shape | None = None,
        axes: Axes | None = None,
    ) -> None:
        super().__init__((matrix.shape[0],) if shape is None else shape, axes, (inner,))
        self.matrix = matrix
        self.pattern = pattern
        self.binding = TIGHT if pattern else PRODUCT

    def value(self, values: Values) -> Array:
        return self.matrix @ self.children[0].value(values)

    def rewrite(self, reader: Lowering) -> Affine:
        return reader.multiply(self.matrix, reader.lower(self.children[0]))

    def entry(self, j: int) -> Expression:
        inner = self.children[0]
        if self.size == 1 and inner.has_atoms:
            return ScalarNode(self)
        if isinstance(self.matrix, Design):
            return Dot(Row(self.matrix, j), None, inner.entries)
        stored = slice(*self.matrix.indptr[j : j + 2])
        return Dot(self.matrix.data[stored], self.matrix.indices[stored], inner.entries)

    def text(self, name: Namer) -> str:
        inner = self.children[0]
        if self.pattern:
            is_argument = "({}" in self.pattern
            return self.pattern.replace("{}", inner.nested(name, SUM if is_argument else TIGHT), 1)
        return f"{matrix_text(self.matrix, name)} @ {inner.nested(name, TIGHT)}"


def matrix_text(matrix: Sparse | Design, name: Namer) -> str:
    shape = matrix.shape if matrix.shape[0] != 1 else matrix.shape[1:]
    return name(matrix) or getattr(matrix, "label", "") or shape_in_words(shape)


class Joined(Vector):
    """The entries of several vectors, in the given `order` of all of them one after another."""

    def __init__(self, parts: list[Vector], order: Array, axes: Axes, function: str) -> None:
        super().__init__(order.shape, axes, tuple(parts))
        self.order = order.reshape(-1)
        self.function = function
        self._starts = np.cumsum([0, *(part.size for part in parts)])

    def value(self, values: Values) -> Array:
        return np.concatenate([part.value(values) for part in self.children])[self.order]

    def rewrite(self, reader: Lowering) -> Affine:
        return Affine.stack([reader.lower(part) for part in self.children])[self.order]

    def entry(self, j: int) -> Expression:
        part = int(np.searchsorted(self._starts, self.order[j], side="right")) - 1
        return self.children[part].entry(int(self.order[j] - self._starts[part]))

    def text(self, name: Namer) -> str:
        more = ", …" if len(self.children) > MOST_SHOWN else ""
        return f"{self.function}([{', '.join(part.text(name) for part in self.children[:MOST_SHOWN])}{more}])"


def grid_of(vector: Vector) -> Array:
    """The position of each entry, in the vector's shape. NumPy rearranges this, and `rearranged` follows it."""
    return np.arange(vector.size).reshape(vector.shape)


def rearranged(vector: Vector, grid: Array, axes: Axes | None, pattern: str) -> Vector:
    """The entries at these positions, in the shape that the positions have."""
    if grid.ndim > 2:
        raise InputError(f"this would have shape {grid.shape}, and there are only vectors and matrices")
    places = grid.reshape(-1)
    if isinstance(vector, Constant):
        return Constant(vector.numbers[grid].reshape(grid.shape), axes)
    if isinstance(vector, Leaf):
        operands = vector.operands
        if not np.array_equal(places, np.arange(vector.size)):
            operands = Operands([operands.items[j] for j in places.tolist()])
        return Leaf(operands, grid.shape, axes, pattern.replace("{}", repr(vector), 1))
    return Mapped(selection(places, vector.size), vector, pattern, grid.shape, axes)


def reordered(vector: Vector, axis: int, order: Array | None) -> Vector:
    """With one axis in this order, which is how it is aligned with another."""
    if order is None or np.array_equal(order, np.arange(vector.shape[axis])):
        return vector
    axes = list(vector.axes)
    if (labels := axes[axis]) is not None:
        axes[axis] = labels.take(order, labels.chosen)
    return rearranged(vector, grid_of(vector).take(order, axis), tuple(axes), "{}")


def _of_items(items: list[Any], shape: Shape, axes: Axes, operands: Operands | None = None) -> Vector:
    kinds = dict.fromkeys(map(type, items))
    if all(issubclass(kind, Real | np.bool_) for kind in kinds):
        return _of_numbers(np.array(items, dtype=float).reshape(shape), axes)
    for kind in kinds:
        if not issubclass(kind, Real | NumericValue):
            raise InputError(f"a vector's entries must be numbers or expressions, not {kind.__name__}")
    return Leaf(operands or Operands(items), shape, axes)


def _of_numbers(values: Any, axes: Axes | None) -> Constant:
    numbers = np.array(as_real(values, "a vector"))
    if np.isinf(numbers).any() and not np.isnan(numbers).any():
        place = ", ".join(map(str, np.argwhere(np.isinf(numbers))[0]))
        raise InputError(
            f"a vector has an infinite value at [{place}]; to leave a predictor out, drop its column or add the "
            "constraint beta[j] == 0, and to leave a bound out, compare only the entries that have one"
        )
    require_finite(numbers, "a vector")
    return Constant(numbers, axes)


def _of_array(values: Array, axes: Axes | None = None) -> Vector:
    if values.ndim > 2:
        raise InputError(f"a vector or a matrix is needed here, not something of shape {values.shape}")
    if values.dtype != object:
        return _of_numbers(values, axes)
    return _of_items(values.reshape(-1).tolist(), values.shape, axes or (None,) * values.ndim)


def as_vector(values: Any) -> Vector:
    """Of a vector, an indexed component, numbers, or Pyomo expressions. One number or expression is a scalar."""
    if isinstance(values, Vector):
        return values
    if isinstance(values, NumericValue):
        return Leaf(Operands([values]), ())
    if isinstance(values, Real) or (isinstance(values, np.ndarray) and not values.ndim):
        return Constant(np.array(as_real(values, "a number")))
    if is_frame(values):
        return _of_array(values.to_numpy(), (Labels.of_data(values.index), Labels.of_data(values.columns)))
    if isinstance(values, Mapping) and not hasattr(values, "ctype"):
        return _of_items(list(values.values()), (len(values),), (Labels.of_data(values),))
    if is_labelled(values) and hasattr(values, "iloc"):
        return _of_array(values.to_numpy(), (Labels.of_data(values.index),))
    if sparse.issparse(values):
        require_memory(8.0 * np.prod(values.shape, dtype=float), "this sparse matrix, entry by entry,", "use @")
        return _of_array(values.toarray())
    if isinstance(values, np.ndarray):
        return _of_array(values)
    if isinstance(values, Design):
        raise InputError("X is an operator, so it can only multiply with @")
    if not hasattr(values, "__iter__") and hasattr(values, "__getitem__") and hasattr(values, "__len__"):
        values = [values[k] for k in range(len(values))]
    operands = operands_of(values)
    if operands.keys is None and operands.items and all(isinstance(row, list | tuple) for row in operands.items):
        if len({len(row) for row in operands.items}) > 1:
            raise InputError("the rows of a matrix must have one length")
        shape = len(operands), len(operands.items[0])
        return _of_items([item for row in operands.items for item in row], shape, (None, None))
    return _of_items(operands.items, (len(operands),), (operands.labels,), operands)


def as_result(vector: Vector) -> Any:
    """What a function returns: numbers if it holds no Pyomo object, an expression if it is a scalar, else itself."""
    if vector.leaves:
        return vector.entry(0) if vector.is_scalar else vector
    numbers = vector.value(lambda leaf: np.zeros(0)).reshape(vector.shape)
    if vector.is_scalar:
        return float(numbers)
    if all(labels is None or (labels.source.is_numbered and not labels.source.is_data) for labels in vector.axes):
        return numbers
    import pandas as pd

    indexes = [None if labels is None else labels.visible for labels in vector.axes]
    return (pd.Series if vector.ndim == 1 else pd.DataFrame)(numbers, *indexes)


def as_expression(vector: Vector) -> Any:
    """What an operator returns: a Pyomo expression in place of a scalar."""
    return vector.entry(0) if vector.is_scalar else vector
