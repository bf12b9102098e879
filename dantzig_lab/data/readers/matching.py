"""Reading a second file the way the fitted one was read."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import selection

from .arrays import Arrays
from .columns import Column
from .data import Data
from .formats import about, open_source
from .selection import matrix_of
from .source import ReadOptions, Repeat
from .table import Table, distinct, find_column


def open_like(path: Path, fitted: Data, options: ReadOptions, sheet: str | None = None) -> Table | Arrays:
    """With the fitted file's conventions, and with every row."""
    hint = fitted.columns[0].name if fitted.columns and fitted.has_header else None
    own = replace(options, target=hint, sheet=sheet, x_name=None)
    with about(path):
        return open_source(path, own, Repeat(fitted.decimal, fitted.has_header))


def _from_table(source: Table, fitted: Data, needed: Array) -> Array:
    if source.labels is None:  # positions are all there is to go on
        layouts = fitted.header, [name for name in fitted.header if name != fitted.target]
        source.names = next((each for each in layouts if len(each) == len(source.names)), [])
        if not source.names:
            raise InputError(f"it has no header, and not the {len(fitted.header)} columns of the fitted file")
    columns = fitted.columns or [Column(name, "number") for name in fitted.names]
    ends = np.cumsum([len(column.predictors) for column in columns])
    used = np.unique(np.searchsorted(ends, needed, side="right"))
    X = np.zeros((len(source), len(fitted.names)))
    for place, k in zip(used, _match(source.names, [columns[place].name for place in used]), strict=True):
        X[:, ends[place] - len(columns[place].predictors) : ends[place]] = columns[place].encode(source, k)
    return X


def _from_arrays(source: Arrays, fitted: Data, options: ReadOptions, needed: Array) -> Any:
    name = options.x_name if options.x_name in source.shapes else None
    X, labels, _ = matrix_of(source, replace(options, x_name=name))
    if source.first_index is not None:  # a feature that a LIBSVM file never mentions is zero
        needed = needed[np.isin(np.array(fitted.names)[needed], labels)]
    elif labels[0] == "column1":
        labels = next((each for each in (fitted.names, fitted.header) if len(each) == len(labels)), [])
        if not labels:
            raise InputError(f"it has {X.shape[1]} unnamed columns, and the fit has {len(fitted.names)} predictors")
    chosen = X[:, _match(distinct(labels), [fitted.names[j] for j in needed])]
    if sparse.issparse(X):
        return chosen @ selection(needed, len(fitted.names))
    placed = np.zeros((len(X), len(fitted.names)))
    placed[:, needed] = chosen
    return placed


def predictors_like(source: Table | Arrays, fitted: Data, options: ReadOptions, needed: Array | None = None) -> Any:
    """Matched to the fitted ones by name. A missing value stays NaN, and those that are not `needed` are zero."""
    needed = np.arange(len(fitted.names)) if needed is None else needed
    return (
        _from_table(source, fitted, needed)
        if isinstance(source, Table)
        else _from_arrays(source, fitted, options, needed)
    )


def read_like(path: Path, fitted: Data, options: ReadOptions) -> Any:
    """A second file's predictors, all of them."""
    source = open_like(path, fitted, options)
    with about(path):
        return predictors_like(source, fitted, options)


def _match(names: list[str], wanted: list[str]) -> list[int]:
    exact = {name: k for k, name in enumerate(names)}
    try:
        return [exact[name] if name in exact else find_column(names, name, by_position=False) for name in wanted]
    except InputError as error:
        raise InputError(f"it lacks a column that was fitted: {error}") from None
