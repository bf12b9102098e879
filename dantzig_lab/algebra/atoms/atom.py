"""What an atom is: a convex function of a vector, with its value and its rewrite into rows."""

from abc import abstractmethod
from enum import Enum
from typing import Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine, Refusal
from dantzig_lab.algebra.expressions.labels import Axes
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.algebra.expressions.nodes import as_result, rearranged
from dantzig_lab.algebra.expressions.scalar_node import ScalarNode
from dantzig_lab.algebra.expressions.vectors import Namer, Shape, Values, Vector
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.pyomo_types import Expression

from .groups import Groups, as_groups, group_weights, grouped

__all__ = ["Atom", "Curvature", "Norm", "as_groups", "group_weights"]


class Curvature(Enum):
    """Every atom is convex. This says of which arguments it stays so."""

    INCREASING = "any convex argument"
    OF_MAGNITUDE = "a linear argument, or a convex one that cannot be negative"


class Atom(Vector):
    """It acts entry by entry, and so keeps its argument's shape and labels, unless it is given others."""

    name: str
    curvature = Curvature.OF_MAGNITUDE
    has_atoms = True

    def __init__(self, argument: Vector, shape: Shape | None = None, axes: Axes | None = None) -> None:
        if shape is None:
            shape = argument.shape
            axes = argument.axes
        super().__init__(shape, axes, (argument,))

    @abstractmethod
    def evaluate(self, values: Array) -> Array: ...

    @abstractmethod
    def bound_above(self, reader: Lowering, argument: Affine) -> Affine:
        """Add rows that hold the result at or above the atom, and let it come down to it."""

    def value(self, values: Values) -> Array:
        return self.evaluate(self.children[0].value(values))

    def entry(self, j: int) -> Expression:
        return ScalarNode(self if self.size == 1 else rearranged(self, np.array([j]), None, f"{{}}[{j}]"))

    def argument(self, reader: Lowering) -> Affine:
        argument = reader.lower(self.children[0])
        is_convex = reader.is_convex if self.curvature is Curvature.INCREASING else reader.keeps_magnitude_convex
        if not is_convex(argument):
            raise Refusal(f"is not convex: in {self!r}, {self.name} needs {self.curvature.value}")
        return argument

    def rewrite(self, reader: Lowering) -> Affine:
        argument = self.argument(reader)
        if reader.is_data(argument):
            return reader.computed(self.evaluate, argument)
        return self.bound_above(reader, argument)

    def text(self, name: Namer) -> str:
        return f"{self.name}({self.children[0].text(name)})"

    def result(self) -> Any:
        """What the atom's function returns: numbers of numbers, an expression if it is a scalar, else itself."""
        return as_result(self)


class Norm(Atom):
    """One number for the whole argument, for each group of its entries, or for each line along an axis."""

    def __init__(self, argument: Vector, groups: Any = None, axis: int | None = None) -> None:
        self.grouping: Groups = grouped(argument, groups, axis)
        super().__init__(argument, self.grouping.shape, self.grouping.axes)

    @property
    def groups(self) -> list[Array]:
        return self.grouping.split(self.grouping.members)

    @abstractmethod
    def of_group(self, values: Array) -> float: ...

    def evaluate(self, values: Array) -> Array:
        return np.array([self.of_group(part) for part in self.grouping.split(values[self.grouping.members])])

    def members(self, argument: Affine) -> tuple[Affine, Array]:
        """The groups' entries one after another, and the group of each."""
        return argument if self.is_scalar else argument[self.grouping.members], self.grouping.owner

    def text(self, name: Namer) -> str:
        return f"{self.name}({self.children[0].text(name)}{self.grouping.shown})"
