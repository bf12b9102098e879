"""From an opened file to X, y and the predictors' names."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array

from .arrays import NAME_ARRAYS, Arrays
from .columns import choose_predictors, classify, encoded, response
from .data import Data
from .foreign import naming_its_kind
from .formats import about, open_source
from .missing import settle_missing
from .pairing import read_response
from .selection import in_rows_order, is_vector, matrix_of, pick, target_column, vector_of
from .source import ReadOptions, advice
from .table import Table, distinct, find_column


def _from_table(table: Table, options: ReadOptions) -> tuple[Data, Callable[[int, int], str]]:
    target = None if options.y_file else target_column(table, options.target)
    if (
        options.y_file
        and options.target
        and table.labels
        and options.target.casefold() in map(str.casefold, table.labels)
    ):
        options = replace(options, drop=[*options.drop, options.target])  # it must not predict itself
    y = np.zeros(0) if target is None else response(table, target).copy()
    chosen = choose_predictors(table, target, options)
    X = encoded(table, chosen)
    names = distinct([name for column in chosen.values() for name in column.predictors])
    origin = [k for k, column in chosen.items() for _ in column.predictors]
    data = Data(
        X, y, names, "" if target is None else table.names[target], table.notes, [*chosen.values()], table.names
    )
    data.decimal = table.decimal
    data.classes = table.classes
    data.has_header = table.labels is not None
    return data, lambda row, j: table.place(row, origin[j]) if j >= 0 else table.place(row, target or 0)


def _from_arrays(source: Arrays, options: ReadOptions) -> tuple[Data, Callable[[int, int], str]]:
    X, labels, x_name = matrix_of(source, options)
    names = distinct(labels)
    y = np.zeros(0)
    target = ""
    header = names
    left_out = {find_column(names, name) for name in options.drop}
    others = [name for name in source.shapes if name != x_name and name.rpartition(".")[2] not in NAME_ARRAYS]
    in_own_array = options.target is None or any(
        options.target.casefold() in (name.casefold(), name.casefold().rpartition(".")[2]) for name in others
    )
    if options.y_file is None and not others and options.target in (None, "y") and "y" not in names:
        raise InputError(
            f"it holds one matrix; give y with {advice('y_file', 'FILE')}, or its column's position as the target"
        )
    if options.y_file is None and in_own_array:
        target = pick(source, options.target, "y", lambda n: n in others and is_vector(source.shapes[n]), "target")
        y = in_rows_order(vector_of(source, target, options.missing), source, target, x_name, options.transpose)
    elif options.y_file is None:
        k = (
            find_column([*labels, *others], options.target or "")
            if not (options.target or "").lstrip("-").isdigit()
            else find_column(labels, options.target or "")
        )
        y = X[:, [k]].toarray()[:, 0] if sparse.issparse(X) else X[:, k].copy()
        target = names[k]
        left_out.add(k)
    source.notes.extend(f"left out {name!r}, as asked" for name in options.drop)
    if left_out:
        kept = [j for j in range(len(names)) if j not in left_out]
        X = X[:, kept]
        names = [names[j] for j in kept]
    data = Data(X, y, names, target, source.notes, header=header, first_index=source.first_index)
    return (data, lambda row, j: f"row {row + 1}, column {names[j]!r}" if j >= 0 else f"row {row + 1} of the target")


def _groups(source: Table | Arrays, name: str, options: ReadOptions) -> tuple[Array, ReadOptions]:
    """A number for each row, which is NaN where it is missing; and options that keep the column out of X."""
    without = replace(options, drop=[*options.drop, name])
    if isinstance(source, Table):
        k = find_column(source.names, name)
        if not options.y_file and k == target_column(source, options.target):
            raise InputError(f"{name!r} is the target, so it cannot give the groups")
        if not source.is_text(k):
            return source.numbers(k)[0], without
        return classify(source, k, as_category=True, not_missing=options.not_missing).codes(source, k)[0], without
    if name in source.shapes:
        return vector_of(source, name, options.missing), options
    X, labels, _ = matrix_of(source, options)
    column = X[:, [find_column(distinct(labels), name)]]
    return (column.toarray() if sparse.issparse(X) else column).ravel(), without


def _require_groups(data: Data, name: str) -> None:
    assert data.groups is not None
    if missing := np.count_nonzero(np.isnan(data.groups)):
        raise InputError(f"{missing} row(s) have no value of {name!r}, so their group is not known")
    data.notes = [note for note in data.notes if note.casefold() != f"left out {name!r}, as asked".casefold()]
    data.notes.append(f"took {len(np.unique(data.groups))} groups from {name!r}, which is not a predictor")


def read_data(path: Path, options: ReadOptions, groups: str | None = None) -> Data:
    """Read X and y, and any column of groups. Every error names the file, and the cell where there is one."""
    with about(path), naming_its_kind(path):
        source = open_source(path, options)
        codes, options = (None, options) if groups is None else _groups(source, groups, options)
        data, place = _from_table(source, options) if isinstance(source, Table) else _from_arrays(source, options)
        data.groups = codes
    if options.y_file:
        with about(options.y_file):
            data.y, data.target, notes, data.classes = read_response(options.y_file, options, source)
        data.notes.extend(f"{options.y_file.name}: {note}" for note in notes if "no header" not in note)
    if isinstance(source, Table):
        source.cells = []  # X has taken their place

    def where(row: int, j: int) -> str:
        return f"the value in {options.y_file} for row {row + 1} of X" if j < 0 and options.y_file else place(row, j)

    with about(path):
        n, p = data.X.shape
        if len(data.y) != n:
            hint = f"; if X has an observation in each column, use {advice('transpose')}" * (len(data.y) == p)
            raise InputError(f"mismatched shapes: X has {n} rows and y has {len(data.y)} values{hint}")
        if codes is not None and len(codes) != n:
            raise InputError(f"mismatched shapes: X has {n} rows and {groups!r} has {len(codes)} values")
        settle_missing(data, where, options)
        if groups is not None:
            _require_groups(data, groups)
    return data
