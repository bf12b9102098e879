"""Reading a second file the way the fitted one was read."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.errors import InputError

from .columns import Column
from .dataset import Data
from .formats import about, open_source
from .selection import matrix_of
from .source import ReadOptions
from .table import Table, distinct, find_column


def read_like(path: Path, fitted: Data, options: ReadOptions) -> Any:
    """A second file's predictors, matched to the fitted ones by name. A missing value stays NaN."""
    hint = fitted.columns[0].name if fitted.columns else None
    with about(path):
        source = open_source(
            path, ReadOptions(hint, header=options.header, decimal=options.decimal, encoding=options.encoding)
        )
        if isinstance(source, Table):
            if source.labels is None:  # positions are all there is to go on
                layouts = fitted.header, [name for name in fitted.header if name != fitted.target]
                source.names = next((each for each in layouts if len(each) == len(source.names)), [])
                if not source.names:
                    raise InputError(f"it has no header, and not the {len(fitted.header)} columns of the fitted file")
            columns = fitted.columns or [Column(name, "number") for name in fitted.names]
            return np.hstack(
                [
                    column.encode(source, k)
                    for column, k in zip(columns, _match(source.names, [c.name for c in columns]), strict=True)
                ]
            )
        X, labels, _ = matrix_of(
            source, ReadOptions(x_name=options.x_name if options.x_name in source.shapes else None)
        )
        if source.first_index is not None:  # a feature that a LIBSVM file never mentions is zero
            known = {name: j for j, name in enumerate(fitted.names)}
            pairs = np.array([(k, known[label]) for k, label in enumerate(labels) if label in known]).reshape(-1, 2)
            return X @ sparse.csr_array(
                (np.ones(len(pairs)), tuple(pairs.T.astype(int))), shape=(len(labels), len(known))
            )
        if labels[0] == "column1":
            labels = next((each for each in (fitted.names, fitted.header) if len(each) == len(labels)), [])
            if not labels:
                raise InputError(f"it has {X.shape[1]} unnamed columns, and the fit has {len(fitted.names)} predictors")
        return X[:, _match(distinct(labels), fitted.names)]


def _match(names: list[str], wanted: list[str]) -> list[int]:
    exact = {name: k for k, name in enumerate(names)}
    try:
        return [exact[name] if name in exact else find_column(names, name, by_position=False) for name in wanted]
    except InputError as error:
        raise InputError(f"it lacks a column that was fitted: {error}") from None
