"""R's data files, with R's own meaning for its types, names and missing values. Nothing in them is ever run."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.silence import ignoring_warnings

from .arrays import Arrays
from .frames import library, typed_table_of
from .source import ReadOptions, advice, parsing, unpacked
from .table import Table, find_column

SECONDS_IN_DAY = 86_400


def _with_nan(values: Any) -> Array:
    """R's NA among whole numbers and truth values comes as a mask."""
    if np.ma.isMaskedArray(values) and values.dtype.kind in "biuf":
        return np.ma.filled(values.astype(float), np.nan)
    return np.asarray(values)


def _times(seconds: Array) -> Any:
    return pd.to_datetime(seconds, unit="s", errors="coerce").to_numpy()


def _integer64(values: Any, attributes: Mapping[str, Any]) -> Array:
    """bit64 keeps each whole number in the bits of a double, and NA as the least of them."""
    whole = np.ascontiguousarray(np.ma.getdata(values), float).view(np.int64)
    return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)


def _converted(rdata: Any, data: bytes) -> Any:
    defaults = rdata.conversion.DEFAULT_CLASS_MAP

    def data_frame(members: Mapping[str, Any], attributes: Mapping[str, Any]) -> Any:
        """A column that is itself a matrix, such as a spectrum, becomes a column for each of its own."""
        columns: dict[str, Any] = {}
        for name, member in members.items():
            if getattr(member, "ndim", 1) == 2:
                labels = _labels_of(member)[1] or range(1, member.shape[1] + 1)
                columns |= {
                    f"{name}.{label}": values for label, values in zip(labels, _with_nan(member).T, strict=True)
                }
            else:
                columns[name] = member
        return defaults["data.frame"](columns, attributes)

    own = {
        "data.frame": data_frame,
        "Date": lambda days, attributes: _times(_with_nan(days) * SECONDS_IN_DAY),
        "POSIXct": lambda seconds, attributes: _times(_with_nan(seconds)),
        "integer64": _integer64,
    }
    return rdata.conversion.convert(rdata.parser.parse_data(unpacked(data)), {**defaults, **own})


def _flattened(objects: Any, prefix: str = "") -> dict[str, Any]:
    """A list's members get names such as data.x."""
    if not isinstance(objects, dict):
        return {prefix.removesuffix(".") or "X": objects}
    return {
        name: value for key, inner in objects.items() for name, value in _flattened(inner, f"{prefix}{key}.").items()
    }


def _labels_of(value: Any) -> tuple[list[str] | None, list[str] | None]:
    """A matrix's dimnames, or a vector's names."""
    dimensions = [*getattr(value, "dims", ()), None, None][:2]
    rows, columns = (
        [*map(str, value.coords[name].values)] if name in getattr(value, "coords", ()) else None for name in dimensions
    )
    return rows, columns


def _as_array(name: str, value: Any, notes: list[str]) -> Array:
    if isinstance(value, pd.Categorical) and len(value.categories) == 2:
        notes.append(f"{name!r} is a factor, taken as 1 for {value.categories[1]!r} and 0 for {value.categories[0]!r}")
        return np.where(value.codes < 0, np.nan, value.codes)
    return _with_nan(value)


def read_r(data: bytes, options: ReadOptions) -> Table | Arrays:
    rdata = library("rdata", "an R data file")
    with parsing("an R data file"), ignoring_warnings():  # on classes that it leaves as lists
        objects = _flattened(_converted(rdata, data))
    frames = [name for name, value in objects.items() if isinstance(value, pd.DataFrame)]
    if options.x_name is not None:
        chosen = list(objects)[find_column(list(objects), options.x_name, by_position=False)]
        frames = [chosen] if chosen in frames else []
    if len(frames) > 1:
        raise InputError(f"it holds the data frames {', '.join(frames)}; choose one with {advice('x_name', 'NAME')}")
    if frames:
        return typed_table_of(objects[frames[0]])
    notes: list[str] = []
    arrays = {name: _as_array(name, value, notes) for name, value in objects.items() if hasattr(value, "shape")}
    shapes = {name: array.shape for name, array in arrays.items()}
    return Arrays(shapes, arrays.__getitem__, notes, labels={name: _labels_of(objects[name]) for name in arrays})
