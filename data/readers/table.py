"""Finding the table in a grid of cells: its header, its body, and what stands around them."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

import numpy as np

from dantzig_lab.core.blas import Array
from dantzig_lab.core.errors import InputError, unknown

from .cells import decimal_mark, is_number, is_word
from .grid import SAMPLE, Grid
from .source import ReadOptions, advice

SUMMARY = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.IGNORECASE)
PROBED = 40  # columns at each end that are enough to tell a header from data


@dataclass
class Table:
    names: list[str]
    """Distinct; an unnamed column is called `column3` and the like."""
    labels: list[str] | None
    """The header as it was written, if there is one."""
    cells: Array
    lines: list[int]
    decimal: str
    notes: list[str]

    def column(self, k: int) -> Array:
        return self.cells[:, k]

    def place(self, row: int, column: int) -> str:
        return f"line {self.lines[row]}, column {self.names[column]!r}"


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def find_column(names: list[str], wanted: str, by_position: bool = True) -> int:
    """By its name, in any case if that is clear; else by its position from 1, or from −1 at the end."""
    for same in (lambda name: name == wanted, lambda name: _fold(name) == _fold(wanted)):
        found = [k for k, name in enumerate(names) if same(name)]
        if len(found) > 1:
            raise InputError(
                f"{wanted!r} names columns {' and '.join(str(k + 1) for k in found)}; give its position instead"
            )
        if found:
            return found[0]
    if by_position and re.fullmatch(r"-?[1-9][0-9]{0,9}", wanted) and abs(int(wanted)) <= len(names):
        return int(wanted) - 1 if int(wanted) > 0 else len(names) + int(wanted)
    raise InputError(unknown("column", wanted, names))


def distinct(labels: list[str]) -> list[str]:
    """Repeats become name.1, name.2, as in R and pandas."""
    taken, seen, names = set(labels), Counter[str](), []
    for k, label in enumerate(labels):
        name = base = label or f"column{k + 1}"
        while name in taken and (seen[base] or not label):
            name = f"{base}.{seen[base] or 1}"
            seen[base] += name in taken
        seen[base] += 1
        taken.add(name)
        names.append(name)
    return names


def _counts_up(cells: list[str]) -> bool:
    return len(cells) > 1 and cells[0] in ("0", "1") and cells == [str(k + int(cells[0])) for k in range(len(cells))]


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _locate(grid: Grid, width: int, options: ReadOptions) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of the body."""
    rows = grid.rows[:SAMPLE]
    typical = [row for row in rows[len(rows) // 2 :] if len(row) == width]
    probed = sorted({*range(min(PROBED, width)), *range(max(width - PROBED, 0), width)})
    numeric = [k for k in probed if sum(is_number(row[k]) for row in typical) > sum(is_word(row[k]) for row in typical)]

    def is_data(row: list[str]) -> bool:
        cells = [row[k] for k in numeric if k < len(row)]
        return (
            any(map(is_number, cells))
            and not any(map(is_word, cells))
            and not (len(row) != width and any(map(is_word, row[:1])))
        )

    def names_target(row: list[str]) -> bool:
        return any(_fold(cell) == _fold(options.target or "") for cell in row if is_word(cell))

    first = next((k for k, row in enumerate(rows) if is_data(row)), 1)
    used = max(map(_filled, typical), default=width)
    wide = [k for k in range(len(rows)) if len(rows[k]) >= used - 1 and 2 * _filled(rows[k]) > used - (not rows[k][0])]
    candidates = [k for k in wide if k < first]
    if options.header is False:
        return None, min([first, *(k for k in candidates if not rows[k][0].startswith("#"))])
    if named := [k for k in candidates if names_target(rows[k])]:
        return named[-1], named[-1] + 1
    if wordy := [k for k in candidates if sum(map(is_word, rows[k][:PROBED])) >= sum(map(is_number, rows[k][:PROBED]))]:
        return wordy[-1], wordy[-1] + 1

    # What is left starts with a row of mostly numbers: wavelengths, pandas' 0, 1, 2, or the data themselves.
    top = candidates[-1] if candidates else first
    row, below = rows[min(top, len(rows) - 1)], [row[0] for row in rows[top + 1 :]]
    if options.header or names_target(row) or (not row[0] and _counts_up(below)):
        return top, top + 1
    if candidates or (width > 2 and _counts_up(row)):
        raise InputError(
            f"line {grid.lines[top]} could be a header or data ({', '.join(row[:6])}); "
            f"say which with {advice('header')} or --no-header"
        )
    return None, first


def _trim_foot(grid: Grid, start: int, width: int) -> int:
    """The end of the body, before any footnote or row of totals."""
    end = len(grid.rows)
    while end > start + 1:
        row = grid.rows[end - 1]
        is_note = width > 1 and is_word(row[0]) and (row[0].startswith("#") or _filled(row) == 1)
        is_total = SUMMARY.fullmatch(row[0]) and all(other[0] != row[0] for other in grid.rows[start : end - 1])
        if not (is_note or is_total):
            break
        end -= 1
        grid.notes.append(f"left out line {grid.lines[end]}, below the table: {row[0][:40]!r}")
    return end


def find_table(grid: Grid, options: ReadOptions) -> Table:
    if not grid.rows:
        raise InputError("it is empty")
    widths = Counter(len(row) for row in grid.rows[:SAMPLE] if not row[0].startswith("#")) or Counter([1])
    width = max(widths, key=lambda each: (widths[each], each))
    if grid.rows[0][0].startswith("#"):  # NumPy writes its header as a comment
        grid.rows[:SAMPLE] = [row[1:] if row[0] == "#" and len(row) == width + 1 else row for row in grid.rows[:SAMPLE]]
    header, start = _locate(grid, width, options)
    if above := (start if header is None else header):
        grid.notes.append(f"skipped {above} line(s) above the table, from {grid.rows[0][0][:40]!r}")
    end = _trim_foot(grid, start, width)
    if start >= end:
        raise InputError("it has no rows of data")
    labels = None if header is None else [re.sub(r"^# ", "", cell) for cell in grid.rows[header]]
    body, lines = grid.rows[start:end], grid.lines[start:end]
    if labels is not None and len(labels) == width - 1 and any(row[-1] for row in body):
        labels.insert(0, "")  # R leaves its row names out of the header
    if labels is not None and any(labels[width:]):
        raise InputError(f"its header has {len(labels)} names, and line {lines[0]} has {len(body[0])} cells")

    cells = np.full((len(body), width), "", dtype=object)
    needed = width if labels is None else max(k for k, label in enumerate(labels) if label) + 1
    for k, row in enumerate(body):
        if len(row) < needed or any(row[width:]):
            raise InputError(f"line {lines[k]} has {len(row)} cells where the table has {width}")
        cells[k, : len(row)] = row[:width]
    padded = [""] * width if labels is None else (labels + [""] * width)[:width]
    real = [k for k in range(width) if padded[k] or any(cells[:, k])]
    if len(real) < width:
        cells, padded = cells[:, real], [padded[k] for k in real]
    names = distinct(padded)
    if labels is None:
        grid.notes.append(f"it has no header, so its columns are called column1 to column{len(names)}")
    elif renamed := [name for name, label in zip(names, padded, strict=True) if label and name != label]:
        grid.notes.append(f"renamed {len(renamed)} repeated column name(s), the first to {renamed[0]!r}")
    decimal = (
        {"comma": ",", "point": "."}[options.decimal] if options.decimal else decimal_mark(cells.T, grid.usual_decimal)
    )
    if decimal == ",":
        grid.notes.append("read its numbers with decimal commas")
    return Table(names, None if labels is None else padded, cells, lines, decimal, grid.notes)
