"""From an opened file to X, y and the predictors' names."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.blas import Array
from dantzig_lab.core.errors import InputError

from .arrays import NAME_ARRAYS, Arrays
from .columns import ROW_LABEL, Column, choose_predictors, response
from .formats import about, open_source
from .selection import is_vector, matrix_of, pick, vector_of
from .source import ReadOptions, advice
from .table import Table, distinct, find_column


@dataclass(eq=False)
class Data:
    X: Any
    y: Array
    names: list[str]
    target: str
    notes: list[str]
    """What was left out, encoded or assumed."""
    columns: list[Column] = field(default_factory=list)
    """For a table, how its columns became the predictors."""
    header: list[str] = field(default_factory=list)
    """The names of all the file's columns."""
    first_index: int | None = None


def _target_column(table: Table, target: str | None) -> int:
    if target is None:
        raise InputError(
            f"name its response column with {advice('target', 'NAME')}; it has {', '.join(table.names[:12])}"
        )
    if table.labels is None and target not in table.names and not target.lstrip("-").isdigit():
        raise InputError(
            f"it has no header, so {target!r} names no column; give the target's position, from 1 (or -1 for the last)"
        )
    labels = [label or name for label, name in zip(table.labels or table.names, table.names, strict=True)]
    return find_column(table.names if target in set(table.names) - set(labels) else labels, target)


def _read_y(path: Path, options: ReadOptions) -> tuple[Array, str, list[str]]:
    source = open_source(path, ReadOptions(options.target, encoding=options.encoding))
    if isinstance(source, Arrays):
        only = len(source.shapes) == 1
        name = pick(
            source, None if only else options.target, "y", lambda n: only or is_vector(source.shapes[n]), "target"
        )
        return vector_of(source, name), options.target or "y", []
    real = [k for k in range(len(source.names)) if source.labels is None or not ROW_LABEL.fullmatch(source.labels[k])]
    unnamed = len(real) == 1 and (source.labels is None or options.target is None)
    k = real[0] if unnamed else _target_column(source, options.target)
    return response(source, k), source.names[k] if source.labels else options.target or "y", source.notes


def _from_table(table: Table, options: ReadOptions) -> tuple[Data, Callable[[int, int], str]]:
    target = None if options.y_file else _target_column(table, options.target)
    if (
        options.y_file
        and options.target
        and table.labels
        and options.target.casefold() in map(str.casefold, table.labels)
    ):
        options = replace(options, drop=[*options.drop, options.target])  # it must not predict itself
    y = np.zeros(0) if target is None else response(table, target)
    chosen = choose_predictors(table, target, options)
    X = np.hstack([column.encode(table, k) for k, column in chosen.items()])
    names = distinct([name for column in chosen.values() for name in column.predictors])
    origin = [k for k, column in chosen.items() for _ in column.predictors]
    data = Data(
        X, y, names, "" if target is None else table.names[target], table.notes, [*chosen.values()], table.names
    )
    return data, lambda row, j: table.place(row, origin[j]) if j >= 0 else table.place(row, target or 0)


def _from_arrays(source: Arrays, options: ReadOptions) -> tuple[Data, Callable[[int, int], str]]:
    X, labels, x_name = matrix_of(source, options)
    names, y, target = distinct(labels), np.zeros(0), ""
    header, left_out = names, {find_column(names, name) for name in options.drop}
    others = [name for name in source.shapes if name != x_name and name not in NAME_ARRAYS]
    in_own_array = options.target is None or options.target.casefold() in map(str.casefold, others)
    if options.y_file is None and not others and options.target in (None, "y") and "y" not in names:
        raise InputError(
            f"it holds one matrix; give y with {advice('y_file', 'FILE')}, or its column's position as the target"
        )
    if options.y_file is None and in_own_array:
        target = pick(source, options.target, "y", lambda n: n in others and is_vector(source.shapes[n]), "target")
        y = vector_of(source, target)
    elif options.y_file is None:
        k = (
            find_column([*labels, *others], options.target or "")
            if not (options.target or "").lstrip("-").isdigit()
            else find_column(labels, options.target or "")
        )
        y, target = X[:, [k]].toarray()[:, 0] if sparse.issparse(X) else X[:, k].copy(), names[k]
        left_out.add(k)
    source.notes.extend(f"left out {name!r}, as asked" for name in options.drop)
    if left_out:
        kept = [j for j in range(len(names)) if j not in left_out]
        X, names = X[:, kept], [names[j] for j in kept]
    data = Data(X, y, names, target, source.notes, header=header, first_index=source.first_index)
    return (data, lambda row, j: f"row {row + 1}, column {names[j]!r}" if j >= 0 else f"row {row + 1} of the target")


def _not_finite(X: Any) -> tuple[Array, Array, Array]:
    """The rows, columns and values of the entries that are NaN or infinite, in reading order."""
    if sparse.issparse(X):
        entries = X.tocoo()
        bad = ~np.isfinite(entries.data)
        return entries.row[bad], entries.col[bad], entries.data[bad]
    rows, columns = np.nonzero(~np.isfinite(X))
    return rows, columns, X[rows, columns]


def read_data(path: Path, options: ReadOptions) -> Data:
    """Read X and y. Every error names the file, and the cell where there is one."""
    with about(path):
        source = open_source(path, options)
        data, place = _from_table(source, options) if isinstance(source, Table) else _from_arrays(source, options)
    if options.y_file:
        with about(options.y_file):
            data.y, data.target, notes = _read_y(options.y_file, options)
        data.notes.extend(f"{options.y_file.name}: {note}" for note in notes if "no header" not in note)
    with about(path):
        if len(data.y) != data.X.shape[0]:
            raise InputError(f"mismatched shapes: X has {data.X.shape[0]} rows and y has {len(data.y)} values")
        (rows, columns, values), (y_rows, _, y_values) = _not_finite(data.X), _not_finite(data.y[:, None])
        rows, columns, values = (np.r_[rows, y_rows], np.r_[columns, np.full(len(y_rows), -1)], np.r_[values, y_values])

        def where(k: int) -> str:
            in_y_file = columns[k] < 0 and options.y_file
            return f"row {rows[k] + 1} of {options.y_file}" if in_y_file else place(rows[k], columns[k])

        if np.isinf(values).any():
            raise InputError(f"{where(int(np.isinf(values).argmax()))} is infinite")
        if rows.size and not options.drop_missing:
            count = (
                len({where(k) for k in range(rows.size)})
                if any(c.kind == "category" for c in data.columns)
                else rows.size
            )
            raise InputError(
                f"{count} missing (NaN) value(s) in {np.unique(rows).size} row(s), the first at "
                f"{where(int(rows.argmin()))}; {advice('drop_missing')} drops those rows"
            )
        if rows.size:
            complete = np.setdiff1d(np.arange(len(data.y)), rows)
            if not complete.size:
                raise InputError("every row has a missing value")
            data.notes.append(f"dropped {len(data.y) - complete.size} row(s) with missing values")
            data.X, data.y = data.X[complete], data.y[complete]
    return data
