"""Files that hold typed columns: Parquet, Stata, ARFF and R's. Nothing in them is ever run."""

import re
from importlib import import_module
from io import BytesIO, StringIO
from typing import Any

import numpy as np
import pandas as pd

from dantzig_lab.core.errors import InputError, UnavailableError
from dantzig_lab.core.silence import ignoring_warnings
from dantzig_lab.data.decoding import decode

from .arrays import Arrays
from .source import MAX_CELLS, ReadOptions, advice, parsing, require_within, unpacked
from .table import Table, distinct, find_column


def _library(name: str, kind: str) -> Any:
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
        labels, columns = [str(frame.index.name or ""), *labels], [frame.index.to_flat_index().to_series(), *columns]
    categories = frozenset(k for k, column in enumerate(columns) if isinstance(column.dtype, pd.CategoricalDtype))
    return Table(
        distinct(labels), labels, [*map(_cells, columns)], range(1, len(frame) + 1), ".", [], "row", categories
    )


def read_parquet(data: bytes, options: ReadOptions) -> Table:
    parquet = _library("pyarrow.parquet", "a Parquet file")
    with parsing("a Parquet file"):
        file = parquet.ParquetFile(BytesIO(data))
        require_within(file.metadata.num_rows * file.metadata.num_columns, MAX_CELLS, "its number of cells")
        return table_of(file.read().to_pandas())


def read_stata(data: bytes, options: ReadOptions) -> Table:
    with parsing("a Stata file"), ignoring_warnings():
        return table_of(pd.read_stata(BytesIO(data)).reset_index(drop=True))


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


def _flattened(objects: Any, prefix: str = "") -> dict[str, Any]:
    """A list's members get names such as data.x."""
    if not isinstance(objects, dict):
        return {prefix.removesuffix(".") or "X": objects}
    return {
        name: value for key, inner in objects.items() for name, value in _flattened(inner, f"{prefix}{key}.").items()
    }


def read_r(data: bytes, options: ReadOptions) -> Table | Arrays:
    rdata = _library("rdata", "an R data file")
    with parsing("an R data file"), ignoring_warnings():  # on classes that it leaves as lists
        objects = _flattened(rdata.conversion.convert(rdata.parser.parse_data(unpacked(data))))
    frames = [name for name, value in objects.items() if isinstance(value, pd.DataFrame)]
    if options.x_name is not None:
        chosen = list(objects)[find_column(list(objects), options.x_name, by_position=False)]
        frames = [chosen] if chosen in frames else []
    if len(frames) > 1:
        raise InputError(f"it holds the data frames {', '.join(frames)}; choose one with {advice('x_name', 'NAME')}")
    if frames:
        return table_of(objects[frames[0]])
    arrays = {name: np.asarray(value) for name, value in objects.items() if hasattr(value, "shape")}
    for value in objects.values():  # a matrix with dimnames
        if getattr(value, "ndim", 0) == 2 and hasattr(value, "coords") and value.dims[1] in value.coords:
            arrays.setdefault("names", np.asarray(value.coords[value.dims[1]]))
    return Arrays({name: array.shape for name, array in arrays.items()}, arrays.__getitem__)
