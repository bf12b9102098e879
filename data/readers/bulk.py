"""Reading a long table of numbers at the speed of NumPy's parser.

The ordinary reader lays the table out from its first lines. If any later line does not fit that layout plainly, the
whole file goes to the ordinary reader, which says what is wrong.
"""

import re
from dataclasses import replace
from io import BytesIO
from typing import Any

import numpy as np

from dantzig_lab.core.blas import Array
from dantzig_lab.core.errors import InputError, require_memory

from .cells import MISSING, MISSING_NUMBER
from .grid import SAMPLE, text_grid
from .layout import find_table
from .source import MAX_CELLS, ReadOptions, Repeat, require_within
from .table import Table

FEWEST_BYTES, CHUNK_BYTES = 200_000, 1_000_000


def _line_start(data: bytes, line: int) -> int:
    """Of a line counted from 1, or the end of the data."""
    at = 0
    for _ in range(line - 1):
        at = data.find(b"\n", at) + 1 or len(data)
    return at


class _Parser:
    def __init__(self, delimiter: str, width: int, texts: list[int]) -> None:
        self.delimiter, self.width, self.blanks = delimiter.encode(), width, list[bytes]()
        self.texts: dict[int, list[str]] = {k: [] for k in texts}

    def _filled(self, chunk: bytes) -> bytes:
        """With nan in each cell that holds one of the spellings of "missing" met so far."""
        mark = self.delimiter
        chunk = b"\n" + chunk if self.blanks else chunk
        for blank in self.blanks:
            for before, after in ((mark, mark), (mark, mark), (b"\n", mark), (mark, b"\n")):
                chunk = chunk.replace(before + blank + after, before + b"nan" + after)
        return chunk

    def parse(self, chunk: bytes) -> Array | None:
        while True:
            found: dict[int, list[str]] = {k: [] for k in self.texts}
            keep: Any = {k: lambda text, cells=cells: cells.append(text.strip()) or 0 for k, cells in found.items()}
            try:
                values = np.loadtxt(
                    BytesIO(self._filled(chunk)), delimiter=self.delimiter.decode(), comments=None, quotechar='"',
                    converters=keep, encoding="utf-8", ndmin=2,
                )  # fmt: skip
            except ValueError as error:
                cell = re.match(r"could not convert string '(.*)' to", str(error))
                known = MISSING if self.texts else MISSING_NUMBER
                if not cell or cell[1].strip().casefold() not in known or cell[1].encode() in self.blanks:
                    return None
                self.blanks.append(cell[1].encode())
                continue
            for k, cells in found.items():
                self.texts[k] += cells
            return values if values.shape == (chunk.count(b"\n"), self.width) else None


def _head(data: bytes, options: ReadOptions, repeat: Repeat | None) -> tuple[Table, str] | None:
    try:
        grid = text_grid(data[: _line_start(data, SAMPLE + 1)], options)
        table = find_table(grid, options, repeat)
    except InputError:
        return None
    is_plain = table.decimal == "." and grid.delimiter != " " and not any("line" in note for note in table.notes[1:])
    has_point = options.decimal or any(
        re.search(r"(^|\D)0\.|\.(\d\d?|\d{4,})$", text) for cells in table.cells for text in cells
    )
    shows_mark = has_point or data.find(b".", _line_start(data, table.lines[0])) < 0
    return (table, grid.delimiter) if is_plain and shows_mark and table.lines[-1] == grid.lines[-1] else None


def read_in_bulk(data: bytes, options: ReadOptions, repeat: Repeat | None) -> Table | None:
    wants_text = options.categorical or options.not_missing or options.encoding
    if len(data) < FEWEST_BYTES or wants_text or b"\0" in data[:4096] or not (found := _head(data, options, repeat)):
        return None
    (head, delimiter), end = found, len(data)
    while data[end - 1] in b"\r\n":
        end -= 1
    at = _line_start(data, head.lines[0]) or 3 * data.startswith(b"\xef\xbb\xbf")
    height, width = data.count(b"\n", at, end) + 1, len(head.names)
    require_within(height * width, MAX_CELLS, "its number of cells")
    require_memory(16.0 * height * width, "reading it", "use a smaller file")
    texts = [k for k in range(width) if head.numbers(k)[1].any() or re.search("[%,$€£¥( ]", "".join(head.cells[k]))]
    parser, values, row = _Parser(delimiter, width, texts), np.empty((height, width), order="F"), 0
    while at < end:
        stop = data.find(b"\n", at + CHUNK_BYTES, end) + 1 or end
        part = parser.parse(data[at:stop].replace(b"\r", b"").removesuffix(b"\n") + b"\n")
        if part is None or np.isinf(part).any():
            return None
        values[row : row + len(part)], row, at = part, row + len(part), stop
    if np.isnan(np.delete(values[-1], texts)).all():  # perhaps a footnote
        return None
    cells = [np.array(parser.texts[k], object) if k in parser.texts else values[:, k] for k in range(width)]
    return replace(head, cells=cells, lines=range(head.lines[0], head.lines[0] + height))
