"""The largest of several vectors, entry by entry: the least t that is above each."""

from functools import reduce
from typing import Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.expressions.arithmetic import in_one_shape
from dantzig_lab.algebra.expressions.labels import Axes
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.algebra.expressions.nodes import Joined, as_result
from dantzig_lab.algebra.expressions.protocol import implements
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.algebra.expressions.vectors import Namer, Shape, Vector
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array

from .atom import Atom, Curvature
from .pos import Positive


class Maximum(Atom):
    """Its argument is the vectors' entries, one vector after another."""

    name = "maximum"
    curvature = Curvature.INCREASING

    def __init__(self, parts: list[Vector], shape: Shape, axes: Axes) -> None:
        size = int(np.prod(shape))
        starts = np.cumsum([0, *(part.size for part in parts[:-1])])
        order = np.array([start + np.arange(size) % part.size for start, part in zip(starts, parts, strict=True)])
        super().__init__(Joined(parts, order, (None, None), "vstack"), shape, axes)

    def evaluate(self, values: Array) -> Array:
        return values.reshape(-1, self.size).max(axis=0)

    def bound_above(self, reader: Lowering, argument: Affine) -> Affine:
        is_nonnegative = not reader.is_linear(argument) and reader.keeps_magnitude_convex(argument)
        peak = reader.add_bounding(self.size, "peak", may_be_negative=not is_nonnegative)
        reader.add_rows("below", argument - peak[np.arange(len(argument)) % self.size], -np.inf, 0.0)
        return peak

    def text(self, name: Namer) -> str:
        return f"maximum({', '.join(part.text(name) for part in self.children[0].children)})"


@implements(np.maximum, np.fmax)
def maximum(*arguments: Any) -> Any:
    """The largest of the arguments, entry by entry. It is convex, and keeps a model linear.

    Parameters
    ----------
    *arguments : lazy vectors or matrices, expressions, or numbers
        Two or more. They broadcast, and are matched by label.

    Returns
    -------
    lazy vector or matrix
        Of single expressions it is an expression, and of numbers it is numbers.

    Examples
    --------
    >>> dl.maximum([3, -4], [1, -2], 0)
    array([3., 0.])
    """
    if len(arguments) < 2:
        raise InputError("maximum and minimum compare two or more arguments; for one vector, use max or min")
    parts, shape, axes = in_one_shape([vec(each) for each in arguments], "maximum")
    varying = [part for part in parts if part.leaves]
    if not varying or len(varying) == len(parts) or not np.prod(shape):
        return Maximum(parts, shape, axes).result()
    # With a floor c, it is c + pos(v − c), which the convexity check knows to be at least c.
    numbers = (np.reshape(part.value(lambda leaf: np.zeros(0)), part.shape) for part in parts if not part.leaves)
    floor = reduce(np.maximum, numbers)
    largest = varying[0] if len(varying) == 1 and varying[0].shape == shape else Maximum(varying, shape, axes)
    return as_result(Positive(largest - floor) + floor)
