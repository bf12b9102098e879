"""Missing values: refusing them, dropping their rows, and noticing codes such as −999 that may stand for them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array

from .data import Data
from .source import ReadOptions, advice, is_code

CODES = [sign * (10.0**digits - 1) for sign in (1, -1) for digits in range(2, 8)] + [-9.0, -999.9, -99.9, 999.9]
Place = Callable[[int, int], str]
"""Names the cell of a row and a predictor, or of y for −1."""


def _not_finite(X: Any) -> tuple[Array, Array, Array]:
    """The rows, columns and values of the entries that are NaN or infinite, in reading order."""
    if sparse.issparse(X):
        entries = X.tocoo()
        bad = ~np.isfinite(entries.data)
        return entries.row[bad], entries.col[bad], entries.data[bad]
    suspect = np.flatnonzero(~np.isfinite(X).all(axis=1))
    rows, columns = np.nonzero(~np.isfinite(X[suspect]))
    return suspect[rows], columns, X[suspect[rows], columns]


def _note_codes(data: Data) -> None:
    """A code stands at one end of its column, and farther from the other values than they are from each other."""
    X = np.zeros((len(data.y), 0)) if sparse.issparse(data.X) else data.X
    ends = np.c_[np.array([np.fmin.reduce(X), np.fmax.reduce(X)]), [np.fmin.reduce(data.y), np.fmax.reduce(data.y)]]
    found: dict[float, list[str]] = {}
    for side, j in np.argwhere(is_code(ends, np.array(CODES))):
        stored = float(ends[side, j])
        code = min(CODES, key=lambda each: abs(each - stored))
        values, name = (X[:, j], data.names[j]) if j < X.shape[1] else (data.y, data.target)
        others = values[np.isfinite(values) & (values != stored)]
        if len(others) > 2 and np.abs(others - code).min() > 2 * np.ptp(others) > 0:
            found.setdefault(code, []).append(repr(name))
    for code, names in found.items():
        data.notes.append(
            f"{code:.10g} is far from the other values of {', '.join(names[:5])}; if it stands for a missing value, "
            f"use --missing={code:.10g} (in a config, missing: {code:.10g})"
        )


def _cell_counts(data: Data, columns: Array) -> dict[str, int]:
    """How many cells of each of the file's columns are missing. A category's indicators share theirs."""
    sources = [each.name for each in data.columns for _ in each.predictors] or data.names
    counts = np.bincount(columns[columns >= 0], minlength=len(sources))
    return {sources[j]: int(counts[j]) for j in np.flatnonzero(counts)}


def settle_missing(data: Data, where: Place, options: ReadOptions) -> None:
    rows, columns, values = _not_finite(data.X)
    y_rows, _, y_values = _not_finite(data.y[:, None])
    rows = np.r_[rows, y_rows]
    columns = np.r_[columns, np.full(len(y_rows), -1)]
    values = np.r_[values, y_values]
    if np.isinf(values).any():
        first = int(np.isinf(values).argmax())
        raise InputError(f"{where(rows[first], columns[first])} is infinite")
    _note_codes(data)
    if not rows.size:
        return
    n = len(data.y)
    counts = _cell_counts(data, columns)
    complete = np.setdiff1d(np.arange(len(data.y)), rows)
    emptiest = sorted((name for name in counts if 2 * counts[name] > n), key=lambda name: -counts[name])
    shown = ", ".join(f"{name!r} ({counts[name]} of {n})" for name in emptiest[:5])
    leave_out = f"{shown} mostly missing: {advice('drop', emptiest[0])} leaves a column out" if emptiest else ""
    if not options.drop_missing:
        first = int(rows.argmin())
        is_category = columns[first] >= 0 and "=" in data.names[columns[first]] and data.columns
        ways = [leave_out, f"{advice('drop_missing')} drops those rows, and keeps {complete.size} of {n}"]
        ways += ["--not-missing NA keeps NA as a level"] if is_category else []
        raise InputError(
            f"{sum(counts.values()) + len(y_rows)} missing (NaN) value(s) in {n - complete.size} row(s), the first at "
            f"{where(rows[first], columns[first])}; {'; '.join(filter(None, ways))}"
        )
    if not complete.size:
        raise InputError("; ".join(filter(None, ["every row has a missing value", leave_out])))
    data.notes.append("; ".join(filter(None, [f"dropped {n - complete.size} row(s) with missing values", leave_out])))
    data.X = data.X[complete]
    data.y = data.y[complete]
    if data.groups is not None:
        data.groups = data.groups[complete]
