"""NumPy's functions that only move entries about. NumPy itself moves their positions, and the entries follow."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array

from .labels import Axes
from .nodes import as_expression, as_vector, grid_of, rearranged
from .protocol import implements, name_of
from .vectors import Shape, Vector


def axis_of(vector: Vector, axis: int) -> int:
    """Counted from zero."""
    if not isinstance(axis, int | np.integer) or isinstance(axis, bool) or not -vector.ndim <= axis < vector.ndim:
        raise InputError(f"axis {axis!r} is outside a vector of shape {vector.shape}")
    return int(axis) % vector.ndim


def _following_labels(vector: Vector, grid: Array) -> Axes:
    """An axis of the result keeps the labels of an axis along which alone it moves."""
    if not (grid.size and vector.ndim):
        return (None,) * grid.ndim
    coordinates = np.unravel_index(grid, vector.shape)
    axes = []
    for axis in range(grid.ndim):
        moving = [k for k, along in enumerate(coordinates) if np.ptp(along, axis=axis).any()]
        labels = vector.axes[moving[0]] if len(moving) == 1 else None
        if labels is not None:
            lines = np.moveaxis(coordinates[moving[0]], axis, -1).reshape(-1, grid.shape[axis])
            labels = labels.take(lines[0]) if (lines == lines[0]).all() else None
        axes.append(labels)
    return tuple(axes)


def _moving_entries(numpy_function: Callable[..., Array], keeps_labels: bool) -> Callable[..., Any]:
    def moved(vector: Vector, *arguments: Any, **keywords: Any) -> Any:
        if not isinstance(vector, Vector) or "out" in keywords:
            raise InputError(f"{name_of(numpy_function)} takes a vector of variables only as its first argument")
        try:
            grid = np.asarray(numpy_function(grid_of(vector), *arguments, **keywords))
        except (ValueError, IndexError) as error:
            raise InputError(f"{name_of(numpy_function)} of shape {vector.shape}: {error}") from None
        if grid.shape == vector.shape and np.array_equal(grid, grid_of(vector)):
            return vector
        axes = _following_labels(vector, grid) if keeps_labels else None
        return as_expression(rearranged(vector, grid, axes, f"{numpy_function.__name__}({{}})"))

    return moved


_function: Callable[..., Any]
for _function in (np.flip, np.flipud, np.fliplr, np.delete, np.repeat, np.reshape, np.squeeze, np.expand_dims):
    implements(_function)(_moving_entries(_function, keeps_labels=True))
# Of a Series, these return an array without labels.
for _function in (np.roll, np.tile, np.ravel, np.diagonal, np.atleast_1d, np.atleast_2d, np.broadcast_to):
    implements(_function)(_moving_entries(_function, keeps_labels=False))


@implements(np.transpose, np.matrix_transpose)
def transpose(a: Any) -> Vector:
    vector = as_vector(a)
    return rearranged(vector, grid_of(vector).T, vector.axes[::-1], "{}.T") if vector.ndim == 2 else vector


@implements(np.shape)
def shape(a: Vector) -> Shape:
    return a.shape


@implements(np.ndim)
def ndim(a: Vector) -> int:
    return a.ndim


@implements(np.size)
def size(a: Vector, axis: int | None = None) -> int:
    return a.size if axis is None else a.shape[axis]


def _like(numpy_function: Callable[[Shape], Array]) -> Callable[[Vector], Array]:
    return lambda a: numpy_function(a.shape)


implements(np.zeros_like)(_like(np.zeros))
implements(np.ones_like)(_like(np.ones))
