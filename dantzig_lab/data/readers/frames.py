"""Files that hold typed columns: Parquet, Stata and ARFF. Nothing in them is ever run."""

import re
from importlib import import_module
from io import BytesIO, StringIO
from typing import Any

import numpy as np
import pandas as pd

from dantzig_lab.core.errors import InputError, UnavailableError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.silence import ignoring_warnings
from dantzig_lab.data.decoding import decode

from .source import MAX_CELLS, ReadOptions, parsing, require_within
from .table import Table, distinct

MOST_CODES = 20
MOST_LABELS = 4  # that a note lists


def library(name: str, kind: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise UnavailableError(
            f"it is {kind}, and reading one needs: pip install {package} (the files extra)"
        ) from None


def _cells(series: Any) -> Any:
    if series.dtype.kind in "iuf":
        return series.to_numpy(float, na_value=np.nan)
    pairs = zip(series.astype(object), series.isna(), strict=True)
    return np.array(["" if is_missing else str(value).strip() for value, is_missing in pairs], object)


def table_of(frame: Any) -> Table:
    if not len(frame):
        raise InputError("it has no rows of data")
    labels = [str(label) for label in frame.columns]
    columns = [frame.iloc[:, k] for k in range(len(labels))]
    if not isinstance(frame.index, pd.RangeIndex):
        labels = [str(frame.index.name or ""), *labels]
        columns = [frame.index.to_flat_index().to_series(), *columns]
    categories = frozenset(k for k, column in enumerate(columns) if isinstance(column.dtype, pd.CategoricalDtype))
    return Table(
        distinct(labels), labels, [*map(_cells, columns)], range(1, len(frame) + 1), ".", [], "row", categories
    )


def read_parquet(data: bytes, options: ReadOptions) -> Table:
    parquet = library("pyarrow.parquet", "a Parquet file")
    with parsing("a Parquet file"):
        file = parquet.ParquetFile(BytesIO(data))
        require_within(file.metadata.num_rows * file.metadata.num_columns, MAX_CELLS, "its number of cells")
        return table_of(file.read().to_pandas())


def _is_coded(texts: Array) -> bool:
    """Whether text that is all numerals is a set of codes, such as postcodes, and not a measurement."""
    distinct = set(texts) - {""}
    are_whole = all(text.isdecimal() for text in distinct)
    return are_whole and (len(distinct) <= MOST_CODES or any(len(text) > 1 and text[0] == "0" for text in distinct))


def typed_table_of(frame: Any) -> Table:
    """Of R or Stata, where a factor's levels have an order, and text is text even if it reads NA or 01."""
    table = table_of(frame)
    first = len(table.names) - frame.shape[1]
    for k in filter(table.is_text, range(first, len(table.names))):
        column = frame.iloc[:, k - first]
        if k in table.categories:
            table.levels[k] = [str(level).strip() for level in column.cat.categories]
        elif column.dtype.kind not in "bMm":
            texts = table.column(k)
            table.levels[k] = sorted(set(texts), key=str.casefold)
            if any(texts) and _is_coded(texts):
                table.categories |= {k}
            elif any(texts) and not table.numbers(k)[1].any():
                table.notes.append(f"read {table.names[k]!r} as numbers, though the file holds it as text")
    return table


def read_stata(data: bytes, options: ReadOptions) -> Table:
    """A number with labels is a category only if every value has one. A label such as "25 or over" is a remark."""
    with parsing("a Stata file"), ignoring_warnings(), pd.io.stata.StataReader(BytesIO(data)) as reader:
        frame = reader.read(convert_categoricals=False).reset_index(drop=True)
        labels_of = [reader.value_labels().get(name, {}) for name in reader._lbllist]
    codes = {}
    notes = []
    for k, (name, labels) in enumerate(zip(frame.columns, labels_of, strict=True)):
        values = sorted(frame[name].dropna().unique()) if labels else []
        if values and all(value in labels for value in values):
            codes[k] = frame[name].to_numpy(float)
            frame[name] = pd.Categorical(frame[name].map(labels), [*dict.fromkeys(labels[value] for value in values)])
        elif labelled := [f"{value:g} is {labels[value]!r}" for value in values if value in labels]:
            notes.append(f"read {name!r} as numbers, since only some have labels: {', '.join(labelled[:MOST_LABELS])}")
    table = typed_table_of(frame)
    table.codes = codes
    table.notes += notes
    return table


def read_arff(data: bytes, options: ReadOptions) -> Table:
    from scipy.io import arff

    text = decode(data, options.encoding)[0]
    if re.search(r"(?im)^\s*(\{|@attribute\s.*\s(string|relational)\s*$)", text):
        raise InputError("it is an ARFF file with sparse rows or string attributes, which are not read; save it as CSV")
    with parsing("an ARFF file"):
        records, meta = arff.loadarff(StringIO(text))
    frame = pd.DataFrame(records)
    for name, kind in zip(meta.names(), meta.types(), strict=True):
        if kind == "nominal":
            frame[name] = frame[name].map(bytes.decode).replace("?", None).astype("category")
    return table_of(frame)
