"""What an atom is: a convex function of a vector, with its value and its rewrite into rows."""

from __future__ import annotations

from abc import abstractmethod
from enum import Enum
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine, Refusal
from dantzig_lab.algebra.expressions.vectors import Namer, Values, Vector
from dantzig_lab.algebra.formulations.built import note_bent
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array

if TYPE_CHECKING:
    from dantzig_lab.algebra.compiler.terms import Reader


class Curvature(Enum):
    """Every atom is convex. This says of which arguments it stays so."""

    INCREASING = "any convex argument"
    OF_MAGNITUDE = "a linear argument, or a convex one that cannot be negative"


class Atom(Vector):
    name: str
    curvature = Curvature.OF_MAGNITUDE
    has_atoms = True

    def __init__(self, argument: Vector) -> None:
        self.children, self.size, self.is_scalar = (argument,), argument.size, argument.is_scalar

    @abstractmethod
    def evaluate(self, values: Array) -> Array: ...

    @abstractmethod
    def bound_above(self, reader: Reader, argument: Affine) -> Affine:
        """Add rows that hold the result at or above the atom, and let it come down to it."""

    def value(self, values: Values) -> Array:
        return self.evaluate(self.children[0].value(values))

    def argument(self, reader: Reader) -> Affine:
        argument = reader.lower(self.children[0])
        is_convex = reader.is_convex if self.curvature is Curvature.INCREASING else reader.keeps_magnitude_convex
        if not is_convex(argument):
            raise Refusal(f"is not convex: in {self!r}, {self.name} needs {self.curvature.value}")
        return argument

    def rewrite(self, reader: Reader) -> Affine:
        argument = self.argument(reader)
        if argument.is_constant:
            note_bent(*self.items)
            return Affine.constant(self.evaluate(argument.offset))
        return self.bound_above(reader, argument)

    def text(self, name: Namer) -> str:
        return f"{self.name}({self.children[0].text(name)})"

    def result(self) -> Any:
        """What the atom's function returns: numbers of numbers, an expression if it is a scalar, else itself."""
        if self.leaves:
            return self.entry(0) if self.is_scalar else self
        numbers = self.value(lambda leaf: np.zeros(0))
        return float(numbers[0]) if self.is_scalar else numbers


class Norm(Atom):
    """One number for the whole argument, or one for each group of its entries."""

    def __init__(self, argument: Vector, groups: Any = None) -> None:
        super().__init__(argument)
        self.is_scalar = groups is None
        self.groups = [np.arange(argument.size)] if groups is None else as_groups(groups, argument)
        self.size = len(self.groups)

    @abstractmethod
    def of_group(self, values: Array) -> float: ...

    def evaluate(self, values: Array) -> Array:
        return np.array([self.of_group(values[group]) for group in self.groups])

    def members(self, argument: Affine) -> tuple[Affine, Array]:
        """The groups' entries one after another, and the group of each."""
        owner = np.repeat(np.arange(self.size), [len(group) for group in self.groups])
        return argument if self.is_scalar else argument[np.concatenate(self.groups)], owner

    def text(self, name: Namer) -> str:
        return super().text(name) if self.is_scalar else f"{super().text(name)[:-1]}, <{self.size} groups>)"


def as_groups(groups: Any, vector: Vector) -> list[Array]:
    """Of a group size, a label for each entry, or a list of each group's positions or names."""
    if isinstance(groups, Integral) and not isinstance(groups, bool) and int(groups) > 0:
        return np.split(np.arange(vector.size), range(int(groups), vector.size, int(groups)))
    if np.isscalar(groups) or not hasattr(groups, "__len__") or not len(groups):
        raise InputError(f"groups must be a size, a label for each entry or lists of entries, not {groups!r}")
    if not any(map(np.isscalar, groups)):
        return [vector.positions(group) for group in groups]
    if len(groups) != vector.size or not all(map(np.isscalar, groups)):
        raise InputError(f"groups has shape ({len(groups)},), and needs a label for each of {vector.shape}")
    numbers = np.unique(np.asarray(groups), return_inverse=True)[1]
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])


def group_weights(groups: Any, vector: Vector) -> Array:
    """The square root of each group's size."""
    return np.sqrt([len(group) for group in as_groups(groups, vector)])
