"""A table: named columns of text, or of numbers where those are already known."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.core.linalg.blas import Array

from .cells import parse_column
from .source import is_code


@dataclass
class Table:
    names: list[str]
    """Distinct; an unnamed column is called `column3` and the like."""
    labels: list[str] | None
    """The header as it was written, if there is one."""
    cells: Any
    """The columns, each an array of text or of numbers."""
    lines: Sequence[int]
    decimal: str
    notes: list[str]
    row_word: str = "line"
    categories: frozenset[int] = frozenset()
    """The columns that the file itself declares to be categories."""
    levels: dict[int, list[str]] = field(default_factory=dict)
    """For a column whose type is text or categories in R or Stata: its levels, in their order there."""
    codes: dict[int, Array] = field(default_factory=dict)
    """For a column of categories that Stata keeps as numbers: those numbers."""
    classes: tuple[str, str] | None = None
    """Once a target of two words has been read: the one that became 0, and the one that became 1."""
    _parsed: dict[int, tuple[Array, Array]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.lines)

    def is_text(self, k: int) -> bool:
        return self.cells[k].dtype == object

    def column(self, k: int) -> Array:
        if self.is_text(k):
            return self.cells[k]
        return np.array(["" if value != value else f"{value:.15g}" for value in self.cells[k].tolist()], object)

    def numbers(self, k: int) -> tuple[Array, Array]:
        """The column as numbers, NaN where there is none; and which cells hold a word instead."""
        if not self.is_text(k):
            return self.cells[k], np.zeros(len(self), bool)
        if k not in self._parsed:
            self._parsed[k] = parse_column(self.cells[k], self.decimal)
        return self._parsed[k]

    def blank(self, codes: Sequence[str]) -> None:
        """Make the cells that hold one of these codes empty."""
        numbers = parse_column(np.array(codes, object), self.decimal)[0]
        for k, cells in enumerate(self.cells):
            is_missing = is_code(self.codes.get(k, self.numbers(k)[0]), numbers)
            if self.is_text(k):
                is_missing |= np.isin(cells, codes)
            self.cells[k] = np.where(is_missing, "" if self.is_text(k) else np.nan, cells)
            if k in self.codes:
                self.codes[k] = np.where(is_missing, np.nan, self.codes[k])
        self._parsed.clear()

    def without_rows(self, rows: list[int]) -> Table:
        cells = [np.delete(column, rows) for column in self.cells]
        return replace(self, cells=cells, lines=np.delete(self.lines, rows).tolist())

    def transposed(self) -> Table:
        """A first column of names becomes the header, and the header a first column."""
        is_named = self.numbers(0)[1].mean() > 0.5 or (self.labels is not None and not self.labels[0])
        labels = list(self.column(0)) if is_named else None
        first = int(is_named)
        others = range(first, len(self.names))
        if not others:
            raise InputError("it has only one column, so there is nothing to transpose")
        read = self.column if any(map(self.is_text, others)) else self.cells.__getitem__
        cells = list(np.array([read(k) for k in others]).T)
        if self.labels is not None:
            cells = [np.array(self.labels[first:], object), *cells]
            labels = ["", *(labels or [f"row{k + 1}" for k in range(len(self))])]
        names = distinct(labels or [""] * len(cells))
        return Table(names, labels, cells, [k + 1 for k in others], self.decimal, self.notes, "the file's column")

    def place(self, row: int, column: int) -> str:
        return f"{self.row_word} {self.lines[row]}, column {self.names[column]!r}"


def normalised(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def find_column(names: list[str], wanted: str, by_position: bool = True) -> int:
    """By its name, in any case if that is clear; else by its position from 1, or from −1 at the end."""
    for same in (lambda name: name == wanted, lambda name: normalised(name) == normalised(wanted)):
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
    taken = set(labels)
    seen = Counter[str]()
    names = []
    for k, label in enumerate(labels):
        name = base = label or f"column{k + 1}"
        while name in taken and (seen[base] or not label):
            name = f"{base}.{seen[base] or 1}"
            seen[base] += name in taken
        seen[base] += 1
        taken.add(name)
        names.append(name)
    return names
