"""Choosing entries by position, by label, by a slice or by a mask."""

import operator
from numbers import Integral
from typing import Any

import numpy as np

from dantzig_lab.core.errors import InputError, warn
from dantzig_lab.core.linalg.blas import Array

from .labels import Chosen, Labels, aligned, is_frame, is_labelled, position_of
from .nodes import as_vector, grid_of, rearranged
from .protocol import implements
from .vectors import Vector

MOST_SHOWN = 4  # positions of an index that is printed


def _position(vector: Vector, axis: int, index: object) -> int:
    length = vector.shape[axis]
    labels = vector.axes[axis]
    if isinstance(index, str):
        return position_of(index, []) if labels is None else labels.position(index)
    if not isinstance(index, Integral) or isinstance(index, bool):
        raise InputError(f"an index must be a whole number or a name, not {index!r}")
    if not -length <= int(index) < length:
        raise InputError(f"index {index} is outside a vector of shape {vector.shape}")
    return int(index) % length


def slice_text(index: slice) -> str:
    ends = ("" if end is None else str(end) for end in (index.start, index.stop, index.step))
    return ":".join(ends).removesuffix(":")


def sliced(length: int, index: slice) -> Array:
    if not all(end is None or isinstance(end, Integral) for end in (index.start, index.stop, index.step)):
        raise InputError(f"a slice takes whole numbers, not [{slice_text(index)}]")
    places = np.arange(length)[index]
    if length and not places.size:
        warn(f"the slice [{slice_text(index)}] selects none of the {length} entries")
    return places


def _is_mask(index: Any) -> bool:
    values = index.values() if isinstance(index, dict) else index
    return len(index) > 0 and all(isinstance(each, bool | np.bool_) for each in values)


def positions(vector: Vector, index: Any, axis: int = 0) -> Array:
    """Of a slice, a mask, or a list of positions or names."""
    length = vector.shape[axis]
    if isinstance(index, slice):
        return sliced(length, index)
    if is_labelled(index) and _is_mask(index):
        index = aligned(index, vector.axes[axis])
    listed = np.asarray(index)
    if listed.ndim != 1 or (listed.dtype == bool and len(listed) != length):
        raise InputError(f"an index of shape {listed.shape} cannot choose from a vector of shape {vector.shape}")
    if listed.dtype == bool:
        return np.flatnonzero(listed)
    if listed.dtype.kind in "iu" and listed.size and -length <= listed.min() and listed.max() < length:
        return listed % length
    return np.array([_position(vector, axis, each) for each in index], int)


def _is_one(index: object) -> bool:
    return np.isscalar(index) or (isinstance(index, np.ndarray) and not index.ndim)


def _chosen_labels(labels: Labels | None, index: Any, places: Array) -> Labels | None:
    if labels is None:
        return None
    is_by_label = not isinstance(index, slice) and any(isinstance(each, str) for each in index)
    return labels.take(places, Chosen.BY_LABEL if is_by_label else Chosen.BY_POSITION)


def _text(index: Any, places: Array | int) -> str:
    if isinstance(index, slice):
        return slice_text(index)
    if isinstance(places, int):
        return str(places)
    return str(places.tolist()) if len(places) <= MOST_SHOWN else f"{len(places)} entries"


def _masked(matrix: Vector, mask: Any) -> Vector:
    """The entries of a matrix where a matrix of its shape is true, row after row."""
    if mask.shape != matrix.shape:
        raise InputError(f"a mask of shape {mask.shape} cannot choose from a matrix of shape {matrix.shape}")
    if is_frame(mask):
        rows = aligned(dict(zip(mask.index, range(mask.shape[0]), strict=True)), matrix.axes[0])
        columns = aligned(dict(zip(mask.columns, range(mask.shape[1]), strict=True)), matrix.axes[1])
        mask = mask.to_numpy()[np.ix_(rows, columns)]
    return rearranged(matrix, grid_of(matrix)[mask], None, f"{{}}[{np.count_nonzero(mask)} entries]")


def _with_new_axis(vector: Vector, indices: tuple[Any, ...]) -> Vector:
    """v[:, None] and v[None, :]."""
    inner = get_item(vector, tuple(each for each in indices if each is not None))
    if not isinstance(inner, Vector) or inner.ndim != 1 or len(indices) != 2:
        raise InputError("None in an index makes a row or a column of a vector, as in v[:, None]")
    if indices[0] is None:
        return rearranged(inner, grid_of(inner)[None, :], (None, inner.axes[0]), "{}[None, :]")
    return rearranged(inner, grid_of(inner)[:, None], (inner.axes[0], None), "{}[:, None]")


def _on_grid(matrix: Vector, rows: Array, columns: Array) -> Vector:
    """B[np.ix_(rows, columns)]."""
    return get_item(get_item(matrix, rows[:, 0]), (slice(None), columns[0]))


@implements(operator.getitem)
def get_item(vector: Vector, index: Any) -> Any:
    if vector.ndim == 2 and np.ndim(index if hasattr(index, "shape") else 0) == 2 and np.asarray(index).dtype == bool:
        return _masked(vector, index)
    indices = index if isinstance(index, tuple) else (index,)
    if any(each is None for each in indices):
        return _with_new_axis(vector, indices)
    if len(indices) > vector.ndim:
        takes = "one index" if vector.ndim == 1 else f"{vector.ndim} indices"
        raise InputError(f"a vector of shape {vector.shape} takes {takes}, not {len(indices)}; list them in [ ]")
    shapes: list[tuple[int, ...]] = [getattr(each, "shape", ()) for each in indices]
    if [len(shape) for shape in shapes] == [2, 2] and shapes[0][1] == shapes[1][0] == 1:
        return _on_grid(vector, *indices)
    indices += (slice(None),) * (vector.ndim - len(indices))

    chosen: list[Any] = [
        _position(vector, axis, np.asarray(each).item()) if _is_one(each) else positions(vector, each, axis)
        for axis, each in enumerate(indices)
    ]
    kept = [axis for axis, each in enumerate(indices) if not _is_one(each)]
    if not kept:
        return vector.entry(int(np.ravel_multi_index(chosen, vector.shape)))
    pattern = "{}[" + ", ".join(map(_text, indices, chosen)) + "]"
    if len(kept) == 2 and not any(isinstance(each, slice) for each in indices):  # two lists give pairs, as in NumPy
        if len(chosen[0]) != len(chosen[1]):
            raise InputError(f"lists of {len(chosen[0])} rows and {len(chosen[1])} columns do not make pairs")
        return rearranged(vector, np.ravel_multi_index(chosen, vector.shape), None, pattern)
    grid = np.asarray(np.ravel_multi_index(np.ix_(*chosen) if len(kept) == 2 else chosen, vector.shape))
    axes = tuple(_chosen_labels(vector.axes[axis], indices[axis], chosen[axis]) for axis in kept)
    return rearranged(vector, grid, axes, pattern)


@implements(np.take)
def take(a: Any, indices: Any, axis: int | None = None) -> Any:
    vector = as_vector(a)
    if axis is None:
        return vector.flatten()[indices]
    return vector[(slice(None),) * np.lib.array_utils.normalize_axis_index(axis, vector.ndim) + (indices,)]
