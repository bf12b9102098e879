"""Sums and means, over all the entries or along one axis."""

from typing import Any

import numpy as np

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import selection

from .labels import Axes, aligned
from .nodes import Mapped, as_expression, as_vector
from .protocol import implements
from .shaping import axis_of
from .vectors import Shape, Vector


def reduced_along(vector: Vector, axis: int | None, keepdims: bool = False) -> tuple[Array, Shape, Axes]:
    """For a function that makes one number of each line along `axis`: each entry's line, and the result's form."""
    if axis is None or (axis_of(vector, axis) == 0 and vector.ndim == 1):
        shape = (1,) * vector.ndim if keepdims else ()
        return np.zeros(vector.size, int), shape, (None,) * len(shape)
    other = 1 - axis_of(vector, axis)
    lines = np.indices(vector.shape)[other].reshape(-1)
    if not keepdims:
        return lines, (vector.shape[other],), (vector.axes[other],)
    order = 1 if other == 0 else -1
    return lines, (vector.shape[other], 1)[::order], (vector.axes[other], None)[::order]


def _weighted(vector: Vector, axis: int | None, keepdims: bool, weights: Array | float, method: str) -> Vector:
    lines, shape, axes = reduced_along(vector, axis, keepdims)
    matrix = selection(lines, int(np.prod(shape)), weights).T.tocsr()
    pattern = f"{{}}.{method}({'' if axis is None or vector.ndim == 1 else f'axis={axis}'})"
    return Mapped(matrix, vector, pattern, shape, axes)


@implements(np.sum)
def total(a: Any, axis: int | None = None, *, keepdims: bool = False) -> Any:
    return as_expression(_weighted(as_vector(a), axis, keepdims, 1.0, "sum"))


def mean_of(vector: Vector, axis: int | None = None, keepdims: bool = False) -> Vector:
    count = vector.size if axis is None else vector.shape[axis_of(vector, axis)]
    if not count:
        raise InputError("a vector with no entries has no mean")
    return _weighted(vector, axis, keepdims, 1 / count, "mean")


@implements(np.mean)
def average(a: Any, axis: int | None = None, *, keepdims: bool = False) -> Any:
    return as_expression(mean_of(as_vector(a), axis, keepdims))


@implements(np.average)
def weighted_average(a: Any, axis: int | None = None, weights: Any = None) -> Any:
    vector = as_vector(a)
    if weights is None:
        return average(vector, axis)
    if as_vector(weights).leaves:
        raise InputError("np.average takes numbers as its weights")
    if vector.ndim == 2 and as_vector(weights).ndim == 2:
        return total(vector * weights, axis) / weights.sum(axis=axis)
    if axis is None and vector.ndim != 1:
        raise InputError(f"np.average needs an axis for a vector of weights and a matrix of shape {vector.shape}")
    along = axis_of(vector, axis or 0)
    shares = np.asarray(aligned(weights, vector.axes[along]), dtype=float)
    if not shares.sum():
        raise InputError("the weights of np.average sum to zero")
    shares = shares / shares.sum()
    return shares @ vector if along == 0 else vector @ shares


@implements(np.trace)
def trace(a: Any, offset: int = 0) -> Any:
    return total(np.diagonal(a, offset))
