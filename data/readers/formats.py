"""Telling what kind of file this is, and opening it as a table or as arrays."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dantzig_lab.core.errors import InputError

from .arrays import Arrays, read_libsvm, read_mat, read_matrix_market, read_npy, read_npz
from .grid import text_grid, workbook_grid
from .source import ReadOptions, open_zip, parsing, read_bytes
from .table import Table, find_table

BY_SUFFIX = {
    ".npy": read_npy,
    ".npz": read_npz,
    ".mat": read_mat,
    ".mtx": read_matrix_market,
    ".svm": read_libsvm,
    ".libsvm": read_libsvm,
    ".svmlight": read_libsvm,
}
BY_CONTENT = {
    rb"\x93NUMPY": read_npy,
    rb"MATLAB \d\.\d MAT": read_mat,
    rb"(\xef\xbb\xbf)?%%MatrixMarket": read_matrix_market,
    # LIBSVM: perhaps comments or bare labels, then a label with index:value pairs
    rb"(\xef\xbb\xbf)?(#[^\n]*\n|[-+.\deE]*[ \t\r]*\n){0,200}"
    rb"[-+.\deE]+( +qid:\d+)?([ \t]+\d+:[-+.\deE]+)+[ \t]*(\r|\n|#|$)": read_libsvm,
}
NOT_READ = {
    ".pkl": "a pickle, and loading one can run code",
    ".xls": "an old Excel file",
    ".ods": "an OpenDocument sheet",
    ".parquet": "a Parquet file",
}
NOT_READ[".pickle"] = NOT_READ[".joblib"] = NOT_READ[".pkl"]
TABLE_ONLY = ("sheet", "header", "decimal", "keep", "categorical")


@contextmanager
def about(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def open_source(path: Path, options: ReadOptions) -> Table | Arrays:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in NOT_READ:
        raise InputError(f"it is {NOT_READ[suffix]}; save the data as CSV, xlsx or npz")
    data = read_bytes(path)
    reader = next(
        (read for mark, read in BY_CONTENT.items() if re.match(mark, data[:1_000_000])), BY_SUFFIX.get(suffix)
    )
    is_zip = data.startswith(b"PK\x03\x04")
    if is_zip and reader is None:
        with parsing("a zip archive"):
            reader = read_npz if all(name.endswith(".npy") for name in open_zip(data).namelist()) else None
    if reader is not None:
        for name in TABLE_ONLY:
            if getattr(options, name) not in (None, (), []):
                raise InputError(f"it holds arrays, so the option {name} does not apply")
        return reader(data, options)
    is_workbook = is_zip or suffix in (".xlsx", ".xlsm")
    if options.x_name or (options.sheet and not is_workbook):
        raise InputError(f"the option {'x_name' if options.x_name else 'sheet'} does not apply to this kind of file")
    return find_table((workbook_grid if is_workbook else text_grid)(data, options), options)
