"""A model's parameters that have one entry for each row of the data. They follow the rows into each fold."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem

RowAxes = tuple[tuple[str, int], ...]
"""Each is a parameter's name, and an axis of it that runs over the rows."""
MOST_TRIED = 6  # axes as long as the data; each choice among them is a build


def _shape(value: Any) -> tuple[int, ...]:
    if isinstance(value, list | tuple):
        with suppress(ValueError):  # lists of different lengths
            return np.shape(value)
    return getattr(value, "shape", ())


def _taken(value: Any, rows: Array, axis: int) -> Any:
    if hasattr(value, "iloc"):
        return value.take(rows, axis=axis).to_numpy()
    return (np.asarray(value) if isinstance(value, list | tuple) else value)[(slice(None),) * axis + (rows,)]


def for_rows(form: Formulation, axes: RowAxes, rows: Array) -> Formulation:
    params: dict[str, Any] = dict(form.params)
    for name, axis in axes:
        params[name] = _taken(params[name], rows, axis)
    return replace(form, params=params) if axes else form


def in_order_of(params: Mapping[str, Any], index: Any) -> dict[str, Any]:
    """With each pandas parameter that is labelled by this index of rows put in its order."""
    ordered = dict(params)
    for name, value in params.items():
        if hasattr(value, "iloc") and len(value) == len(index) and index.is_unique and index.isin(value.index).all():
            ordered[name] = value.loc[index]
    return ordered


def row_axes(form: Formulation, n: int, p: int, fewer: Problem, rows: Array) -> RowAxes:
    """Those with n entries. A length may be n by chance, so each choice is tried on `fewer`, which has these rows."""
    candidates = [
        (name, axis) for name, value in form.params.items() for axis, length in enumerate(_shape(value)) if length == n
    ]
    if not candidates or len(candidates) > MOST_TRIED:
        return tuple(candidates)
    # Where n is also p, a parameter is taken to be the predictors' unless the model cannot be built that way.
    for choice in sorted(product((True, False), repeat=len(candidates)), key=sum, reverse=n != p):
        axes = tuple(candidate for candidate, is_chosen in zip(candidates, choice, strict=True) if is_chosen)
        with suppress(InputError, ValueError, IndexError):
            compile_model(for_rows(form, axes, rows)(fewer))
            return axes
    return ()
