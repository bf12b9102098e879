"""A model's parameter from a file: a vector or a matrix of numbers."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.design import require_finite

from .columns import Column, choose_predictors, classify
from .formats import about, open_source
from .selection import matrix_of, pick
from .source import ReadOptions
from .table import Table, find_column

KEYS = ("file", "column", "array", "sheet", "header", "decimal", "encoding")


def _numbers(table: Table, k: int) -> Any:
    values = Column(table.names[k], "number").encode(table, k)
    if np.isnan(values).any():
        raise InputError(f"{table.place(int(np.isnan(values).argmax()), k)} is missing")
    return values


def _from_table(table: Table, column: str | None) -> Any:
    """The first column of text labels the rows, and a header labels a matrix's columns."""
    width = len(table.names)
    texts = [k for k in range(width) if width > 1 and table.is_text(k) and classify(table, k).kind != "number"]
    if column is not None:
        chosen = [find_column(table.names, column)]
    elif texts or table.labels is None:
        chosen = [k for k in range(width) if k not in texts] or [width - 1]
        table.notes += [f"left out {table.names[k]!r}: it holds text" for k in texts[1:]]
    else:
        chosen = list(choose_predictors(table, None, ReadOptions()))
    values = np.hstack([_numbers(table, k) for k in chosen])
    rows = list(table.column(texts[0])) if texts else None
    if rows and len(chosen) == 1:
        if len(set(rows)) < len(rows):
            raise InputError(f"its column {table.names[texts[0]]!r} names an entry twice")
        return dict(zip(rows, values[:, 0].tolist(), strict=True))
    if len(chosen) == 1 or not (rows or table.labels):
        return values
    return _labelled(values, rows, table.labels and [table.names[k] for k in chosen])


def _labelled(values: Array, rows: list[str] | None, columns: list[str] | None) -> Any:
    frame = pd.DataFrame(values, rows, columns)
    frame.attrs["from_file"] = True  # its header may be mere decoration, which a user's own DataFrame's is not
    return frame


def read_parameter(folder: Path, spec: Mapping[str, Any], with_labels: bool = False) -> Any:
    """One row or one column of numbers is a vector. `with_labels` keeps a matrix's, and those of a single row."""
    for key in spec:
        if key not in KEYS:
            raise InputError(unknown("key", key, KEYS))
    path = folder / Path(spec["file"]).expanduser()
    column, array = (None if spec.get(key) is None else str(spec[key]) for key in ("column", "array"))
    if spec.get("decimal") not in (None, "comma", "point"):
        raise InputError(unknown("decimal", spec["decimal"], ["comma", "point"]))
    options = {key: spec[key] for key in KEYS[3:] if key in spec}
    with about(path):
        source = open_source(path, ReadOptions(column, x_name=array, **options))
        if isinstance(source, Table):
            values = _from_table(source, column)
        else:
            name = pick(source, array, "the parameter", lambda name: True, "array")
            values, labels, _ = matrix_of(source, ReadOptions(x_name=name))
            values = values if column is None else values[:, [find_column(labels, column)]]
            require_finite(values, "it")
    for note in source.notes:
        if not note.startswith("it has no header"):
            warnings.warn(f"{path}: {note}", stacklevel=2)
    if isinstance(values, pd.DataFrame):
        if with_labels:
            return values.iloc[0] if len(values) == 1 else values
        values = values.to_numpy()
    if isinstance(values, dict) or 1 not in values.shape:
        return values
    return (values.toarray() if sparse.issparse(values) else values).ravel()
