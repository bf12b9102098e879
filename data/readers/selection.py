"""Choosing X and y among a file's arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.blas import Array
from dantzig_lab.core.design import as_real
from dantzig_lab.core.errors import InputError

from .arrays import Arrays
from .source import ReadOptions, advice
from .table import find_column


def is_vector(shape: tuple[int, ...]) -> bool:
    return len(shape) == 1 or (len(shape) == 2 and 1 in shape)


def pick(source: Arrays, wanted: str | None, usual: str, fits: Callable[[str], bool], option: str) -> str:
    """The array that was asked for, the one with the usual name, or the only one that fits."""
    names = list(source.shapes)
    if wanted is not None:
        return names[find_column(names, wanted, by_position=False)]
    for found in (
        [usual] if usual in names else [],
        [n for n in names if n.casefold() == usual.casefold()],
        list(filter(fits, names)),
    ):
        if len(found) == 1:
            return found[0]
    listed = ", ".join(f"{name} {source.shapes[name]}" for name in names)
    raise InputError(f"it holds {listed or 'no arrays'}; name the one that is {usual} with {advice(option, 'NAME')}")


def matrix_of(source: Arrays, options: ReadOptions) -> tuple[Any, list[str], str]:
    name = pick(
        source, options.x_name, "X", lambda n: len(source.shapes[n]) == 2 and not is_vector(source.shapes[n]), "x_name"
    )
    X = source.load(name)
    labels = list(X.dtype.names) if X.dtype.names else None
    if labels:
        X = np.column_stack([X[label] for label in labels])
    if sparse.issparse(X):
        X = sparse.csr_array(X)
        X.data = as_real(X.data, name)
    else:
        X = as_real(X[:, None] if X.ndim == 1 else X, name)
    if X.ndim != 2 or 0 in X.shape:
        raise InputError(f"{name} must be a matrix with rows and columns, not shape {X.shape}")
    first = 1 if source.first_index is None else source.first_index
    labels = labels or source.column_names(X.shape[1]) or [f"column{j + first}" for j in range(X.shape[1])]
    return X, labels, name


def vector_of(source: Arrays, name: str) -> Array:
    values = source.load(name)
    if not is_vector(values.shape):
        raise InputError(f"the target {name!r} must be a vector, not shape {values.shape}")
    return as_real(values.toarray() if sparse.issparse(values) else values, name).ravel()
