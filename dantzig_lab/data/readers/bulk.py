"""Reading a long table of numbers at the speed of pandas' parser.

The ordinary reader lays the table out from its first lines. If any later line does not fit that layout plainly, the
whole file goes to the ordinary reader, which says what is wrong.
"""

import re
from dataclasses import replace
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from dantzig_lab.core.errors import InputError, require_memory
from dantzig_lab.core.linalg.blas import Array

from .cells import MISSING_NUMBER
from .grid import SAMPLE, text_grid
from .layout import find_table
from .source import MAX_CELLS, ReadOptions, Repeat, require_within
from .table import Table

FEWEST_BYTES = 200_000
CHUNK = 1_000_000
BLANKS = sorted({case(text) for text in MISSING_NUMBER for case in (str.lower, str.upper, str.title)} | {"NaN"})
# pandas' quick parser reads 17 digits, leading zeros included, so it would lose much of such a number.
MANY_ZEROS = re.compile(rb"\.0000\d{13}")


def _line_start(data: bytes, line: int) -> int:
    """Of a line counted from 1, or the end of the data."""
    at = 0
    for _ in range(line - 1):
        at = data.find(b"\n", at) + 1 or len(data)
    return at


def _count(data: Any, character: str) -> int:
    """Several times faster than bytes.count."""
    codes = np.frombuffer(data, np.uint8)
    return sum(int(np.count_nonzero(codes[at : at + 2**18] == ord(character))) for at in range(0, len(codes), 2**18))


def _read(chunk: bytes, **layout: Any) -> Any:
    precision = "round_trip" if MANY_ZEROS.search(chunk) else None
    blanks = {"keep_default_na": False, "na_values": BLANKS, "skip_blank_lines": False, "skipinitialspace": True}
    return pd.read_csv(BytesIO(chunk), header=None, float_precision=precision, **blanks, **layout)


def _parse(chunk: bytes, delimiter: str, width: int, words: dict[int, list[str]]) -> Array | None:
    """The numbers, with the text columns' cells added to `words`. None unless every line fits plainly."""
    chunk = chunk.replace(b"\r", b"").removesuffix(b"\n") + b"\n"
    codes = np.frombuffer(chunk, np.uint8)
    ends = np.searchsorted(np.flatnonzero(codes == ord(delimiter)), np.flatnonzero(codes == ord("\n")))
    if (np.diff(ends, prepend=0) != width - 1).any():  # pandas would fill a short row silently
        return None
    try:
        if not words:  # as one long column, which spares pandas its work for each of many
            cells = chunk.translate(bytes.maketrans(delimiter.encode(), b"\n"))
            return (
                _read(cells, sep=delimiter, names=[0], index_col=False, dtype=float)
                .to_numpy()
                .reshape(len(ends), width)
            )
        kinds = {k: float for k in range(width) if k not in words}
        frame = _read(chunk, sep=delimiter, converters=dict.fromkeys(words, str.strip), dtype=kinds)
    except ValueError:
        return None
    if frame.shape != (len(ends), width):
        return None
    for k, cells_so_far in words.items():
        cells_so_far += frame[k].tolist()
        frame[k] = 0.0
    return frame.to_numpy(float)


def _head(data: bytes, options: ReadOptions, repeat: Repeat | None) -> tuple[Table, str] | None:
    try:
        grid = text_grid(data[: _line_start(data, SAMPLE + 1)], options)
        table = find_table(grid, options, repeat)
    except InputError:
        return None
    is_plain = (
        table.decimal == "." and grid.delimiter in ",;|\t" and not any("line" in note for note in table.notes[1:])
    )
    has_point = options.decimal or any(
        re.search(r"(^|\D)0\.|\.(\d\d?|\d{4,})$", text) for cells in table.cells for text in cells
    )
    shows_mark = has_point or data.find(b".", _line_start(data, table.lines[0])) < 0
    return (table, grid.delimiter) if is_plain and shows_mark and table.lines[-1] == grid.lines[-1] else None


def read_in_bulk(data: bytes, options: ReadOptions, repeat: Repeat | None) -> Table | None:
    wants_text = options.categorical or options.not_missing or options.encoding
    if len(data) < FEWEST_BYTES or wants_text or b"\0" in data[:4096] or not (found := _head(data, options, repeat)):
        return None
    head, delimiter = found
    end = len(data)
    while data[end - 1] in b"\r\n":
        end -= 1
    at = _line_start(data, head.lines[0]) or 3 * data.startswith(b"\xef\xbb\xbf")
    height = _count(memoryview(data)[at:end], "\n") + 1
    width = len(head.names)
    require_within(height * width, MAX_CELLS, "its number of cells")
    require_memory(16.0 * height * width, "reading it", "use a smaller file")
    texts = [k for k, cells in enumerate(head.cells) if re.search(r"[^-+.\deE]", "".join({*cells}.difference(BLANKS)))]
    values = np.zeros((height, width), order="F")
    row = 0
    words = {k: list[str]() for k in texts}
    while at < end:
        stop = data.find(b"\n", at + (max(CHUNK, len(data) // 4) if texts else CHUNK), end) + 1 or end
        if (part := _parse(data[at:stop], delimiter, width, words)) is None:
            return None
        values[row : row + len(part)] = part
        row = row + len(part)
        at = stop
    if np.isnan(np.delete(values[-1], texts)).all() and any(words[k][-1] for k in texts):  # perhaps a footnote
        return None
    cells = [np.array(words[k], object) if k in words else values[:, k] for k in range(width)]
    return replace(head, cells=cells, lines=range(head.lines[0], head.lines[0] + height))
