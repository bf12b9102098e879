"""Taking y from a second file. Its rows go with X's by an identifier where the two share one, and else by position."""

from pathlib import Path

import numpy as np

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array

from .arrays import Arrays
from .columns import ROW_LABEL, classify, is_identifier, response
from .formats import open_source
from .selection import is_vector, pick, target_column, vector_of
from .source import ReadOptions, Repeat
from .table import Table, normalised


def _identifiers(table: Table, but: int | None = None) -> dict[int, list[str]]:
    notes = len(table.notes)
    columns = [k for k in range(len(table.names)) if k != but and is_identifier(table, k, classify(table, k))]
    del table.notes[notes:]
    return {k: [text.removesuffix(".0") for text in table.column(k)] for k in columns}


def _order(ours: list[str], theirs: list[str], name: str) -> Array:
    """For each of X's rows, its row in the other file, or −1."""
    places = {key: row for row, key in enumerate(theirs)}
    if len(places) < len(theirs):
        twice = next(key for row, key in enumerate(theirs) if places[key] != row)
        raise InputError(
            f"{name!r} is not in X's order, and {twice!r} appears twice in it, so the rows cannot be matched"
        )
    return np.array([places.get(key, -1) for key in ours])


def _matched(y: Array, table: Table, target: int, of_x: Table) -> Array:
    ours = _identifiers(of_x)
    theirs = _identifiers(table, target)
    pairs = [(j, k) for j in ours for k in theirs]

    def is_named_alike(j: int, k: int) -> bool:
        if not table.labels or ROW_LABEL.fullmatch(table.labels[k]):
            return False
        return normalised(of_x.names[j]) == normalised(table.names[k])

    def merit(pair: tuple[int, int]) -> tuple[bool, bool, int]:
        j, k = pair
        return is_named_alike(j, k), bool(table.numbers(k)[1].any()), len({*ours[j]} & {*theirs[k]})

    if not (pairs := [pair for pair in pairs if merit(pair)[0] or merit(pair)[2]]):
        return y
    j, k = (best := max(pairs, key=merit))
    is_named, is_text, shared = merit(best)
    if ours[j] == theirs[k] or not (is_named or is_text or {*ours[j]} == {*theirs[k]}):
        return y
    if not shared:
        raise InputError(f"no value of its {table.names[k]!r} is in X's file, whose first is {ours[j][0]!r}")
    order = _order(ours[j], theirs[k], table.names[k])
    table.notes.append(f"matched its rows to X's by {table.names[k]!r}")
    if unused := len(y) - shared:
        table.notes.append(f"dropped {unused} row(s) that X's file does not have")
    return np.where(order >= 0, y[order], np.nan)


def read_response(
    path: Path, options: ReadOptions, of_x: Table | Arrays
) -> tuple[Array, str, list[str], tuple[str, str] | None]:
    """y, its name, notes, and its two words if it has them. A row of X that the file lacks gets NaN."""
    like = (
        Repeat(of_x.decimal, True, every_row=False)
        if isinstance(of_x, Table) and (options.decimal or of_x.decimal == ",")
        else None
    )
    source = open_source(path, ReadOptions(options.target, encoding=options.encoding, missing=options.missing), like)
    if isinstance(source, Arrays):
        only = len(source.shapes) == 1
        name = pick(
            source, None if only else options.target, "y", lambda n: only or is_vector(source.shapes[n]), "target"
        )
        return vector_of(source, name, options.missing), options.target or "y", [], None
    labels = source.labels or ["\0"] * len(source.names)
    real = [k for k, label in enumerate(labels) if not ROW_LABEL.fullmatch(label)]
    real = [k for k in real if k not in _identifiers(source)] if len(real) == 2 else real
    is_plain = len(real) == 1 and (options.target is None or (source.labels is None and len(labels) == 1))
    k = real[0] if is_plain else target_column(source, options.target)
    y = response(source, k)
    y = _matched(y, source, k, of_x) if isinstance(of_x, Table) and len(labels) > 1 else y
    return y, source.names[k] if source.labels else options.target or "y", source.notes, source.classes
