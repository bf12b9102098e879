"""Putting vectors and matrices side by side, or one above another. It is linear."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from dantzig_lab.algebra.expressions.arithmetic import align_axes
from dantzig_lab.algebra.expressions.labels import Axes, Labels, common_labels
from dantzig_lab.algebra.expressions.nodes import Joined, as_result, grid_of
from dantzig_lab.algebra.expressions.protocol import implements
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.algebra.expressions.vectors import Vector
from dantzig_lab.core.errors import InputError, NotInLanguageError
from dantzig_lab.core.linalg.blas import Array


def _axis_as(part: Vector, axis: int, function: Callable[..., Array]) -> int | None:
    """The part's own axis that becomes this axis of a matrix. A vector becomes a row, but for `column_stack`."""
    if part.ndim == 2:
        return axis
    return 0 if part.ndim == 1 and axis == (function is not np.column_stack) else None


def _shared_labels(parts: list[Vector], axis: int, function: Callable[..., Array]) -> Labels | None:
    """Put the parts in one order along the axis that they share."""
    own = {k: found for k, part in enumerate(parts) if (found := _axis_as(part, axis, function)) is not None}
    labelled = [k for k in own if parts[k].axes[own[k]] is not None]
    if not labelled:
        return None
    lead = next((k for k in labelled if parts[k].has_variables), labelled[0])
    labels = parts[lead].axes[own[lead]]
    for k in labelled:
        if k != lead:
            parts[lead], parts[k] = align_axes(parts[lead], own[lead], parts[k], own[k])
            labels = common_labels(parts[lead].axes[own[lead]], parts[k].axes[own[k]])
    return labels


def _joined_labels(labels: list[Labels | None]) -> Labels | None:
    """As in pandas' concat, if every part has labels of its own."""
    named = [each for each in labels if each is not None and not each.source.is_numbered]
    if len(named) < len(labels):
        return None
    return Labels.of_index_set(label for each in named for label in each.visible)


def stacked(function: Callable[..., Array], arguments: Iterable[Any], joined_axis: int, **keywords: Any) -> Any:
    """NumPy's `function` stacks the entries' positions. `joined_axis` is the axis of a matrix that grows."""
    if (
        isinstance(arguments, Vector | str)
        or not hasattr(arguments, "__len__")
        or not (parts := [*map(vec, arguments)])
    ):
        raise InputError(f"{function.__name__} takes a list of vectors or matrices, as in {function.__name__}([v, w])")
    starts = np.cumsum([0, *(part.size for part in parts)])
    try:
        order = function([start + grid_of(part) for start, part in zip(starts, parts, strict=False)], **keywords)
    except ValueError:
        shapes = " and ".join(str(part.shape) for part in parts)
        raise InputError(f"shapes {shapes} do not match in {function.__name__}") from None
    if order.ndim == 1:
        axes: Axes = (_joined_labels([part.axes[0] if part.ndim else None for part in parts]),)
    else:
        shared = _shared_labels(parts, 1 - joined_axis, function)
        joined = _joined_labels([part.axes[joined_axis] if part.ndim == 2 else None for part in parts])
        axes = (joined, shared) if joined_axis == 0 else (shared, joined)
    return as_result(Joined(parts, order, axes, function.__name__))


@implements(np.column_stack)
def _column_stack(tup: Iterable[Any]) -> Any:
    return stacked(np.column_stack, tup, 1)


@implements(np.concatenate)
def _concatenate(arrays: Iterable[Any], axis: int = 0) -> Any:
    if axis not in (0, 1, -1):
        raise NotInLanguageError(f"np.concatenate of vectors of variables takes axis 0 or 1, not {axis!r}")
    return stacked(np.concatenate, arrays, axis % 2, axis=axis)


@implements(np.append)
def _append(arr: Any, values: Any) -> Any:
    return stacked(np.hstack, [part.flatten() if part.ndim == 2 else part for part in map(vec, (arr, values))], 1)


@implements(np.stack)
def _stack(arrays: list[Any], axis: int = 0) -> Any:
    if any(vec(each).ndim != 1 for each in arrays) or axis not in (0, 1, -1):
        raise NotInLanguageError("np.stack takes vectors of variables, and makes a matrix of them")
    return stacked(np.vstack, arrays, 0) if axis == 0 else stacked(np.column_stack, arrays, 1)
