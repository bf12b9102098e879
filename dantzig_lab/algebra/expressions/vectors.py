"""Lazy vectors and matrices of Pyomo expressions. Each is a small tree, and nothing is multiplied out to make one.

A matrix is a vector of its entries, row after row, with a shape. This file has what every node of the tree shares.
The kinds of node are in nodes.py and atoms/, and each operator is where its NumPy function is implemented.
"""

from __future__ import annotations

import copy
import math
import operator
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.pyomo_internals import take_functions
from dantzig_lab.core.errors import NotInLanguageError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.pyomo_types import Expression, Relation

from .labels import Axes
from .lowering import Lowering
from .operands import Entries, Operands
from .protocol import call, name_of

Shape = tuple[int, ...]
Values = Callable[[Operands], Array]
"""Gives the numbers that a leaf's items stand for."""
Namer = Callable[[object], str]
"""Gives a name to an array or a matrix in a printed expression, or "" for none."""
SUM, PRODUCT, TIGHT = range(3)  # how tightly a printed expression binds
BYTES_PER_ENTRY = 100  # of a vector, by the time that it is compiled


def _operator(numpy_function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, *others: call(numpy_function, self, *others)


def _reflected(numpy_function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, other: call(numpy_function, other, self)


def _method(numpy_function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, *arguments, **keywords: call(numpy_function, self, *arguments, **keywords)


class Vector(ABC):
    """It takes arithmetic, `@`, comparisons, indices and NumPy's linear and convex functions, as an array does."""

    binding = TIGHT
    __pandas_priority__ = 5000  # pandas then leaves `y - v` to this class
    __hash__ = object.__hash__

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        take_functions(cls, lambda vector, name: call(getattr(np, name), vector))

    def __init__(self, shape: Shape, axes: Axes | None = None, children: tuple[Vector, ...] = ()) -> None:
        self.shape = shape
        self.size = math.prod(shape)
        self.axes: Axes = (None,) * len(shape) if axes is None else axes
        self.children = children

    @abstractmethod
    def value(self, values: Values) -> Array:
        """Its entries as numbers, row after row."""

    @abstractmethod
    def rewrite(self, reader: Lowering) -> Affine:
        """The vector over the program's columns. Only `reader.lower` calls this."""

    @abstractmethod
    def text(self, name: Namer) -> str: ...

    @abstractmethod
    def entry(self, j: int) -> Expression:
        """One entry, counting row after row, as a Pyomo expression."""

    def nested(self, name: Namer, binding: int) -> str:
        return self.text(name) if self.binding >= binding else f"({self.text(name)})"

    def nodes(self) -> Iterator[Vector]:
        yield self
        for child in self.children:
            yield from child.nodes()

    @cached_property
    def leaves(self) -> list[Operands]:
        return list(dict.fromkeys(leaf for child in self.children for leaf in child.leaves))

    @cached_property
    def items(self) -> tuple[Expression, ...]:
        """Every Pyomo object that the vector depends on."""
        if len(self.children) == 1:
            return self.children[0].items
        return tuple(item for leaf in self.leaves for item in leaf.items)

    @cached_property
    def entries(self) -> Entries:
        return Entries(self)

    @cached_property
    def has_atoms(self) -> bool:
        return any(child.has_atoms for child in self.children)

    @cached_property
    def has_products(self) -> bool:
        """Whether it multiplies variables by variables."""
        return any(child.has_products for child in self.children)

    @cached_property
    def has_variables(self) -> bool:
        """False for numbers and Params."""
        return any(child.has_variables for child in self.children)

    def substituted(self, leaves: dict[Operands, Operands]) -> Vector:
        twin = copy.copy(self)
        for cached in ("leaves", "items", "entries", "has_variables", "has_products"):
            vars(twin).pop(cached, None)
        twin.children = tuple(child.substituted(leaves) for child in self.children)
        return twin

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def is_scalar(self) -> bool:
        """A scalar has one entry, and stretches to any shape."""
        return not self.shape

    @property
    def T(self) -> Vector:
        return call(np.transpose, self)

    def __len__(self) -> int:
        return self.shape[0] if self.shape else 1

    def __iter__(self) -> Iterator[Any]:
        if self.ndim == 2:
            return (self[i] for i in range(len(self)))
        return map(self.entry, range(self.size))

    def __repr__(self) -> str:
        return self.text(lambda data: "")

    def is_numeric_type(self) -> bool:
        return False  # which tells Pyomo to leave `m.t * v` to this class

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """The entries, as an array of Pyomo expressions with no labels."""
        caller = sys._getframe(1)
        module = caller.f_globals.get("__name__", "")
        if module.startswith("scipy.sparse"):
            # SciPy's sparse matrices have no hook. They leave `X @ v` to v only if it is no array to NumPy.
            boxed = np.empty((), object)
            boxed[()] = self
            return boxed
        if module.startswith("pandas") and caller.f_code.co_name == "dot":
            raise NotInLanguageError("import pandas before calling vec, or `@` cannot match a DataFrame's labels")
        if dtype is not None and np.dtype(dtype) != object:
            raise NotInLanguageError(f"{self!r} holds variables, and numbers are needed here")
        return np.fromiter(self.entries.items, object, self.size).reshape(self.shape)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if method != "__call__":
            raise NotInLanguageError(f"{name_of(ufunc)}.{method} cannot take a vector of variables")
        if "out" in keywords:
            raise NotInLanguageError(f"{name_of(ufunc)} cannot write variables into an array; use a = a + v, not +=")
        return call(ufunc, *inputs, **keywords)

    def __array_function__(
        self, function: Callable[..., Any], types: object, arguments: tuple[Any, ...], keywords: dict[str, Any]
    ) -> Any:
        return call(function, *arguments, **keywords)

    def _meaning_of_star(self, other: Any) -> Callable[..., Any]:
        """For the matrix classes of NumPy and SciPy, though not for their arrays, `*` is the matrix product."""
        return np.matmul if self.ndim and isinstance(other, np.matrix | sparse.spmatrix) else np.multiply

    def __mul__(self, other: Any) -> Any:
        return call(self._meaning_of_star(other), self, other)

    def __rmul__(self, other: Any) -> Any:
        return call(self._meaning_of_star(other), other, self)

    __getitem__ = _operator(operator.getitem)
    __add__ = _operator(np.add)
    __radd__ = _reflected(np.add)
    __sub__ = _operator(np.subtract)
    __rsub__ = _reflected(np.subtract)
    __truediv__ = _operator(np.divide)
    __rtruediv__ = _reflected(np.divide)
    __matmul__ = _operator(np.matmul)
    __rmatmul__ = _reflected(np.matmul)
    __pow__ = _operator(np.power)
    __neg__ = _operator(np.negative)
    __pos__ = _operator(np.positive)
    __abs__ = _operator(np.absolute)

    # A comparison is one Pyomo relation, which the compiler turns into a row for each entry.
    __le__ = _operator(np.less_equal)
    __ge__ = _operator(np.greater_equal)
    __lt__ = _operator(np.less)
    __gt__ = _operator(np.greater)

    def __eq__(self, other: object) -> Relation:
        return call(np.equal, self, other)

    def __ne__(self, other: object) -> Relation:
        return call(np.not_equal, self, other)

    sum = _method(np.sum)
    mean = _method(np.mean)
    max = _method(np.max)
    min = _method(np.min)
    cumsum = _method(np.cumsum)
    dot = _method(np.dot)
    diagonal = _method(np.diagonal)
    trace = _method(np.trace)
    transpose = _method(np.transpose)
    flatten = ravel = _method(np.ravel)

    def reshape(self, *shape: int | Shape, order: str = "C") -> Vector:
        return call(np.reshape, self, shape[0] if len(shape) == 1 else shape, order)
