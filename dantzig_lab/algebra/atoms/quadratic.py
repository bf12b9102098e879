"""Atoms that are sums of squares. They are quadratic terms in an objective, and cones anywhere else."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.canonical.columns import SquareCones
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.core.linalg.blas import Array

from .atom import Atom


def _expected_sizes(reader: Lowering, argument: Affine, owner: Array, count: int) -> Array:
    """From an earlier solve; or else the constraint's bound, or the size of the argument's constant, or 1."""
    if (sizes := reader.known_sizes()) is not None:
        return sizes
    total = reader.expected_size or float(argument.offset @ argument.offset) or 1.0
    return np.full(count, total / max(count, 1))


def bound_squares(reader: Lowering, argument: Affine, owner: Array | None = None, count: int = 1) -> Affine:
    """Columns t ≥ ‖v‖², one for each of `count` groups. `owner` gives each entry's group, in rising order.

    That is the cone (t/k + k)/2 ≥ ‖(v, (t/k − k)/2)‖, for any k > 0. It is best scaled at k = ‖v‖.
    """
    owner = np.zeros(len(argument), int) if owner is None else owner
    sizes = _expected_sizes(reader, argument, owner, count)
    k = np.sqrt(sizes)
    square = reader.add_bounding(count, "square")
    head = reader.add_defined(square * (0.5 / k) + k / 2, "head", exactly=True)
    inside = reader.add_defined(argument, "inside")
    side = reader.add_defined(square * (0.5 / k) + -k / 2, "side", exactly=True)
    owners = np.r_[owner, np.arange(count)]
    order = np.argsort(owners, kind="stable")
    reader.add_cones(head, Affine.stack([inside, side])[order], owners[order])
    reader.squares.append(SquareCones(square, inside, owner, sizes))
    return square


class Squares(NamedTuple):
    """Entry i of an atom is linear[i] plus `weight` times the squares of the `roots` whose `owner` is i."""

    roots: Affine
    owner: Array
    linear: Affine | None = None
    weight: float = 1.0


class Quadratic(Atom):
    @abstractmethod
    def squares(self, reader: Lowering, argument: Affine) -> Squares: ...

    def bound_above(self, reader: Lowering, argument: Affine) -> Affine:
        roots, owner, linear, weight = self.squares(reader, argument)
        bound = bound_squares(reader, roots, owner, self.size) * weight
        return bound if linear is None else bound + linear
