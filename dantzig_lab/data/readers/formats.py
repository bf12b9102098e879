"""Telling what kind of file this is, and opening it as a table or as arrays."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from dantzig_lab.core.errors import InputError

from .arrays import Arrays, read_libsvm, read_mat, read_matrix_market, read_npy, read_npz
from .bulk import read_in_bulk
from .foreign import refuse_by_content, refuse_by_suffix
from .frames import read_arff, read_parquet, read_stata
from .grid import text_grid, workbook_grid
from .layout import find_table
from .r_data import read_r
from .source import ReadOptions, Repeat, open_zip, parsing, read_bytes
from .summaries import without_summaries
from .table import Table

Reader = Callable[[bytes, ReadOptions], Table | Arrays]

BY_SUFFIX: dict[str, Reader] = {
    ".parquet": read_parquet,
    ".dta": read_stata,
    ".arff": read_arff,
    **dict.fromkeys((".rds", ".rda", ".rdata"), read_r),
    ".npy": read_npy,
    ".npz": read_npz,
    ".mat": read_mat,
    ".mtx": read_matrix_market,
    ".svm": read_libsvm,
    ".libsvm": read_libsvm,
    ".svmlight": read_libsvm,
}
BY_CONTENT: dict[bytes, Reader] = {
    rb"PAR1\x15": read_parquet,
    rb"<stata_dta>": read_stata,
    rb"(?i)(\xef\xbb\xbf)?(%[^\n]*\n|[ \t\r]*\n){0,2000}@relation\s": read_arff,
    rb"RD[XAB][23]\n|X\n\x00\x00\x00": read_r,
    rb"\x93NUMPY": read_npy,
    rb"MATLAB \d\.\d MAT": read_mat,
    rb"(\xef\xbb\xbf)?%%MatrixMarket": read_matrix_market,
    # LIBSVM: perhaps comments or bare labels, then a label with index:value pairs
    rb"(\xef\xbb\xbf)?(#[^\n]*\n|[-+.\deE]*[ \t\r]*\n){0,200}"
    rb"[-+.\deE]+( +qid:\d+)?([ \t]+\d+:[-+.\deE]+)+[ \t]*(\r|\n|#|$)": read_libsvm,
}
TABLE_ONLY = ("sheet", "header", "decimal", "keep", "categorical", "not_missing")
TEXT_ONLY = ("sheet", "header", "decimal")


@contextmanager
def about(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _refuse_options(options: ReadOptions, names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if getattr(options, name) not in (None, (), []):
            raise InputError(f"{reason}, so the option {name} does not apply")


def _open(path: Path, options: ReadOptions, repeat: Repeat | None) -> Table | Arrays:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    refuse_by_suffix(suffix)
    data = read_bytes(path)
    refuse_by_content(data)
    reader = next(
        (read for mark, read in BY_CONTENT.items() if re.match(mark, data[:1_000_000])), BY_SUFFIX.get(suffix)
    )
    is_zip = data.startswith(b"PK\x03\x04")
    if is_zip and reader is None:
        with parsing("a zip archive"):
            reader = read_npz if all(name.endswith(".npy") for name in open_zip(data).namelist()) else None
    if reader is not None:
        is_table = isinstance(source := reader(data, options), Table)
        if repeat is None and is_table:
            _refuse_options(
                options, (*TEXT_ONLY, *(() if reader is read_r else ["x_name"])), "it holds one typed table"
            )
        elif repeat is None:
            _refuse_options(options, TABLE_ONLY, "it holds arrays")
        return source
    is_workbook = is_zip or suffix in (".xlsx", ".xlsm")
    if (options.x_name and not repeat) or (options.sheet and not is_workbook):
        raise InputError(f"the option {'x_name' if options.x_name else 'sheet'} does not apply to this kind of file")
    layout = replace(options, target=None) if options.transpose else options
    table = None if is_workbook else read_in_bulk(data, layout, repeat)
    if table is None:
        table = find_table(
            (workbook_grid if is_workbook else text_grid)(data, options, bool(repeat and repeat.every_row)),
            layout,
            repeat,
        )
    return table


def open_source(path: Path, options: ReadOptions, repeat: Repeat | None = None) -> Table | Arrays:
    source = _open(path, options, repeat)
    if not isinstance(source, Table):
        return source
    if options.missing:
        source.blank(options.missing)
    if not (options.keep_rows or (repeat and repeat.every_row)) and source.row_word == "line":
        source = without_summaries(source)
    return source.transposed() if options.transpose else source
