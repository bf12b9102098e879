"""Lazy vectors of Pyomo expressions. A vector is a small tree, and nothing is multiplied out to make one."""

from __future__ import annotations

import copy
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, reduce
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.expr.numvalue import NumericValue
from scipy import sparse

from dantzig_lab.algebra.canonical.affine import Affine, Refusal
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.design import Design, Row, as_real, require_finite
from dantzig_lab.core.linalg.matrix import selection

from .dot import Dot
from .factors import as_factor, let_others_defer
from .operands import Entries, Operands, aligned, operands_of
from .scalar_node import Reduction

if TYPE_CHECKING:
    from dantzig_lab.algebra.compiler.terms import Reader

Values = Callable[[Operands], Array]
"""Gives the numbers that a leaf's items stand for."""
Namer = Callable[[Any], str]
"""Gives a name to an array or a matrix in a printed expression, or "" for none."""
SUM, PRODUCT, TIGHT = range(3)  # how tightly a printed expression binds


class Vector(ABC):
    """It takes +, −, *, /, @, abs, comparisons, slices, index lists and `sum()`, as a NumPy vector does."""

    size: int
    children: tuple[Vector, ...] = ()
    is_scalar = False
    """A scalar has one entry, and stretches to any length."""
    binding = TIGHT
    __array_ufunc__ = None  # NumPy and pandas then leave `X @ v` and `y - v` to this class
    __pandas_priority__ = 5000
    __hash__ = object.__hash__

    @abstractmethod
    def value(self, values: Values) -> Array: ...

    @abstractmethod
    def rewrite(self, reader: Reader) -> Affine:
        """The vector over the program's columns. Only `reader.lower` calls this."""

    @abstractmethod
    def text(self, name: Namer) -> str: ...

    def entry(self, j: int) -> Any:
        """One entry, as a Pyomo expression."""
        return Reduction(self if self.size == 1 else self.take(np.array([j]), str(j)))

    def take(self, index: Array, shown: str) -> Vector:
        return Mapped(selection(index, self.size), self, f"{{}}[{shown}]")

    def nested(self, name: Namer, binding: int) -> str:
        return self.text(name) if self.binding >= binding else f"({self.text(name)})"

    def nodes(self) -> Iterator[Vector]:
        yield self
        for child in self.children:
            yield from child.nodes()

    @cached_property
    def leaves(self) -> list[Operands]:
        return list(dict.fromkeys(node.operands for node in self.nodes() if isinstance(node, Leaf)))

    @cached_property
    def items(self) -> tuple[Any, ...]:
        """Every Pyomo object that the vector depends on."""
        return tuple(item for leaf in self.leaves for item in leaf.items)

    @cached_property
    def entries(self) -> Entries:
        return Entries(self)

    @cached_property
    def has_atoms(self) -> bool:
        return any(child.has_atoms for child in self.children)

    def substituted(self, leaves: dict[Operands, Operands]) -> Vector:
        twin = copy.copy(self)
        for cached in ("leaves", "items", "entries"):
            vars(twin).pop(cached, None)
        twin.children = tuple(child.substituted(leaves) for child in self.children)
        if isinstance(twin, Leaf):
            twin.operands = leaves[twin.operands]
        return twin

    def _labels(self) -> Operands:
        """The leaf whose labels the entries still have, if there is one."""
        same_order = (child for child in self.children if child.size == self.size and not isinstance(self, Mapped))
        return next(filter(lambda found: found.keys, (child._labels() for child in same_order)), Operands([]))

    @property
    def shape(self) -> tuple[int]:
        return (self.size,)

    @property
    def T(self) -> Vector:
        return self

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[Any]:
        return map(self.entry, range(self.size))

    def __repr__(self) -> str:
        return self.text(lambda data: "")

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        boxed = np.empty((), object)  # which tells SciPy's sparse matrices to leave `X @ v` to this class
        boxed[()] = self
        return boxed

    def is_numeric_type(self) -> bool:
        return False  # which tells Pyomo the same

    def _position(self, index: Any) -> int:
        if isinstance(index, str):
            return self._labels().position(index)
        if not isinstance(index, Integral) or isinstance(index, bool):
            raise InputError(f"an index must be a whole number or a name, not {index!r}")
        if not -self.size <= int(index) < self.size:
            raise InputError(f"index {index} is outside a vector of shape {self.shape}")
        return int(index) % self.size

    def positions(self, index: Any) -> Array:
        """Of a slice, a mask, or a list of positions or names."""
        if isinstance(index, slice):
            return np.arange(self.size)[index]
        listed = np.asarray(index)
        if listed.ndim != 1 or (listed.dtype == bool and listed.shape != self.shape):
            raise InputError(f"an index of shape {listed.shape} cannot choose from a vector of shape {self.shape}")
        return np.flatnonzero(listed) if listed.dtype == bool else np.array([*map(self._position, index)], int)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, tuple):
            raise InputError(f"a vector of shape {self.shape} takes one index, not {len(index)}; list them in [ ]")
        if np.isscalar(index):
            return self.entry(self._position(index))
        places = self.positions(index)
        if isinstance(index, slice):
            ends = ("" if end is None else str(end) for end in (index.start, index.stop, index.step))
            return self.take(places, ":".join(ends).removesuffix(":"))
        return self.take(places, str(places.tolist()) if len(places) <= 4 else f"{len(places)} entries")

    def sum(self) -> Any:
        return Mapped(sparse.csr_array(np.ones((1, self.size))), self, "{}.sum()").entry(0)

    def _pair(self, other: Any, sign: str) -> Vector:
        other = as_vector(aligned(other, self._labels()))
        if other.size != self.size and not (other.is_scalar or self.is_scalar):
            raise InputError(f"shapes {self.shape} and {other.shape} do not match in {sign}")
        return other

    def __add__(self, other: Any) -> Vector:
        return Combined(self, "+", self._pair(other, "+"))

    def __radd__(self, other: Any) -> Vector:
        return Combined(self._pair(other, "+"), "+", self)

    def __sub__(self, other: Any) -> Vector:
        return Combined(self, "-", self._pair(other, "-"))

    def __rsub__(self, other: Any) -> Vector:
        return Combined(self._pair(other, "-"), "-", self)

    def __mul__(self, other: Any) -> Vector:
        return Combined(self._pair(other, "*"), "*", self)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Vector:
        return Combined(self, "/", self._pair(other, "/"))

    def __neg__(self) -> Vector:
        return self * -1

    def __pos__(self) -> Vector:
        return self

    def __pow__(self, power: Any) -> Vector:
        raise InputError("a vector has no powers; for the sum of its squares, use sum_squares")

    def __rmatmul__(self, matrix: Any) -> Any:
        if isinstance(matrix, Vector) or (np.ndim(matrix) == 1 and np.asarray(matrix).dtype == object):
            return (self * matrix).sum()
        known = (node.matrix for node in self.nodes() if isinstance(node, Mapped))
        factor, is_row = as_factor(matrix, self._labels(), known, self.shape)
        result = Mapped(factor, self)
        return result.entry(0) if is_row else result

    def __matmul__(self, matrix: Any) -> Any:
        matrix = np.asarray(matrix) if isinstance(matrix, list | tuple) else matrix
        shape: tuple[int, ...] = getattr(matrix, "shape", ())
        if len(shape) == 2 and shape[0] != self.size:
            raise InputError(f"shapes {self.shape} and {shape} do not match in @")
        return self.__rmatmul__(getattr(matrix, "T", matrix))

    def __abs__(self) -> Vector:
        from dantzig_lab.algebra.atoms.absolute import Absolute

        return Absolute(self)

    # A comparison is one Pyomo relation, which the compiler turns into a row for each entry.

    def __le__(self, other: Any) -> Any:
        from dantzig_lab.algebra.atoms.largest import Largest

        return Largest(self - other).entry(0) <= 0

    def __ge__(self, other: Any) -> Any:
        return self._pair(other, ">=") - self <= 0

    def __eq__(self, other: Any) -> Any:
        from dantzig_lab.algebra.atoms.norm_inf import NormInf

        return NormInf(self - other).entry(0) <= 0


class Leaf(Vector):
    def __init__(self, operands: Operands, is_scalar: bool = False, shown: str = "") -> None:
        self.operands, self.size, self.is_scalar, self.shown = operands, len(operands), is_scalar, shown

    def value(self, values: Values) -> Array:
        return values(self.operands)

    def rewrite(self, reader: Reader) -> Affine:
        return reader.resolve(self.operands)

    def entry(self, j: int) -> Any:
        return self.operands.items[j]

    def take(self, index: Array, shown: str) -> Vector:
        items = self.operands.items
        return Leaf(Operands([items[j] for j in index.tolist()]), shown=f"{self!r}[{shown}]")

    def _labels(self) -> Operands:
        return self.operands

    def text(self, name: Namer) -> str:
        if self.shown or self.operands.component is not None:
            return self.shown or self.operands.component.name
        if self.is_scalar:
            item = self.operands.items[0]
            return f"({item})" if getattr(item, "PRECEDENCE", None) else str(item)
        return f"[{', '.join(map(str, self.operands.items[:3]))}{', …' * (self.size > 3)}]"


class Constant(Vector):
    def __init__(self, numbers: Array, is_scalar: bool = False) -> None:
        self.numbers, self.size, self.is_scalar = numbers, len(numbers), is_scalar

    def value(self, values: Values) -> Array:
        return self.numbers

    def rewrite(self, reader: Reader) -> Affine:
        return Affine.constant(self.numbers)

    def entry(self, j: int) -> float:
        return float(self.numbers[j])

    def text(self, name: Namer) -> str:
        if self.is_scalar:
            return f"{self.numbers[0]:g}"
        return name(self.numbers) or f"<{self.size} numbers>"


class Combined(Vector):
    """Two vectors added, subtracted, multiplied or divided, entry by entry."""

    OPERATIONS = (("+", operator.add), ("-", operator.sub), ("*", operator.mul), ("/", operator.truediv))

    def __init__(self, left: Vector, sign: str, right: Vector) -> None:
        if sign == "/" and isinstance(right, Constant) and not right.numbers.all():
            raise InputError("a vector is divided by zero")
        self.children, self.sign, self.binding = (left, right), sign, SUM if sign in "+-" else PRODUCT
        self.size, self.is_scalar = right.size if left.is_scalar else left.size, left.is_scalar and right.is_scalar

    def _apply(self, parts: Any) -> Any:
        return reduce(dict(self.OPERATIONS)[self.sign], parts)

    def value(self, values: Values) -> Array:
        return self._apply(child.value(values) for child in self.children)

    def entry(self, j: int) -> Any:
        return self._apply(child.entry(0 if child.is_scalar else j) for child in self.children)

    def rewrite(self, reader: Reader) -> Affine:
        parts = (reader.lower(child) for child in self.children)
        left, right = (
            part if len(part) == self.size else reader.compact(part)[np.zeros(self.size, int)] for part in parts
        )
        if self.sign in "+-":
            return self._apply((left, right))
        if self.sign == "*" and left.is_constant:
            return right * left.offset
        if not right.is_constant:
            raise Refusal(f"has a nonlinear term ({self!r}); a variable may be scaled only by numbers and Params")
        if self.sign == "/" and not right.offset.all():
            raise Refusal("divides by zero")
        return left * (right.offset if self.sign == "*" else 1 / right.offset)

    def text(self, name: Namer) -> str:
        left, right = self.children
        first, second = left.nested(name, self.binding), right.nested(name, self.binding + 1)
        if (first, self.sign) in (("-1", "*"), ("0", "-")):
            return f"-{second}"
        return first if second == "0" and self.sign in "+-" else f"{first} {self.sign} {second}"


class Mapped(Vector):
    """A CSR matrix or a Design times a vector. `pattern` is how it prints, where it is more than a product."""

    def __init__(self, matrix: Any, inner: Vector, pattern: str = "") -> None:
        self.matrix, self.children, self.pattern, self.size = matrix, (inner,), pattern, matrix.shape[0]
        self.binding = TIGHT if pattern else PRODUCT

    def value(self, values: Values) -> Array:
        return self.matrix @ self.children[0].value(values)

    def rewrite(self, reader: Reader) -> Affine:
        return reader.multiply(self.matrix, reader.lower(self.children[0]))

    def entry(self, j: int) -> Any:
        inner = self.children[0]
        if self.size == 1 and inner.has_atoms:
            return Reduction(self)
        if isinstance(self.matrix, Design):
            return Dot(Row(self.matrix, j), None, inner.entries)
        stored = slice(*self.matrix.indptr[j : j + 2])
        return Dot(self.matrix.data[stored], self.matrix.indices[stored], inner.entries)

    def text(self, name: Namer) -> str:
        inner, (height, width) = self.children[0], self.matrix.shape
        if self.pattern:
            return self.pattern.replace("{}", inner.nested(name, SUM if "({})" in self.pattern else TIGHT), 1)
        label = (
            name(self.matrix)
            or getattr(self.matrix, "label", "")
            or (f"<{height} x {width}>" if height > 1 else f"<{width} numbers>")
        )
        return f"{label} @ {inner.nested(name, TIGHT)}"


def as_vector(values: Any) -> Vector:
    """Of a vector, an indexed component, numbers, or Pyomo expressions. One number or expression is a scalar."""
    if isinstance(values, Vector):
        return values
    if isinstance(values, NumericValue):
        return Leaf(Operands([values]), is_scalar=True)
    if isinstance(values, Real) or (isinstance(values, np.ndarray) and not values.ndim):
        return Constant(as_real(values, "a number").reshape(1), is_scalar=True)
    if len(getattr(values, "shape", (0,))) != 1:
        raise InputError(f"a vector is needed here, not something of shape {values.shape}")
    if not (isinstance(values, np.ndarray) and values.dtype != object):
        operands = operands_of(values)
        if not all(isinstance(item, Real) for item in operands.items):
            if stray := [item for item in operands.items if not isinstance(item, Real | NumericValue)]:
                raise InputError(f"a vector's entries must be numbers or expressions, not {type(stray[0]).__name__}")
            return Leaf(operands)
        values = operands.items
    numbers = np.array(as_real(values, "a vector"))
    require_finite(numbers, "a vector")
    return Constant(numbers)


def vec(component: Any) -> Any:
    """A lazy vector of an indexed Var, Expression or Param, or of a list of expressions, in their order."""
    let_others_defer(Vector)
    return as_vector(component)
