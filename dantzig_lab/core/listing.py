"""A variable's values as a table for people, in plain text and in HTML."""

import html
from typing import NamedTuple

import numpy as np

from .linalg.blas import Array
from .tables import Table, key_text
from .text import WIDTH, aligned

MOST_ROWS = 20
DUST = 1e-12  # of a variable's largest entry; anything smaller is printed as 0


class Listing(NamedTuple):
    rows: list[list[str]]
    """The first is the heading."""
    remark: str = ""
    """What was left out."""
    is_cut: bool = False
    """Whether any of that is not zero."""

    def text(self) -> str:
        return "\n".join(filter(None, [aligned(self.rows), self.remark]))

    def html(self) -> str:
        heading, *body = ([html.escape(cell) for cell in row] for row in self.rows)
        lines = ["".join(f"<th>{cell}</th>" for cell in heading)]
        lines += [f"<th>{label}</th>" + "".join(f"<td>{cell}</td>" for cell in cells) for label, *cells in body]
        remark = f"<p>{html.escape(self.remark)}</p>" if self.remark else ""
        return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + f"</table>{remark}"


def _figure(value: float) -> str:
    return f"{value + 0.0:.6g}" if not 1e6 <= abs(value) < 1e12 else f"{value:.0f}"


def _grid(name: str, table: Table, values: Array) -> list[list[str]]:
    rows, columns = table.axes
    body = ([key_text(label), *map(_figure, row)] for label, row in zip(rows, values.tolist(), strict=True))
    return [[name, *map(key_text, columns)], *body]


def _entries(name: str, table: Table, values: Array, most: int | None) -> Listing:
    """A line for each entry; if there are too many, for each that is not zero."""
    is_short = most is None or values.size <= most
    places = np.argwhere(np.ones(values.shape) if is_short else values)
    rows = [[name, "value"]]
    for place in places[:most]:
        label = ",".join(key_text(labels[k]) for labels, k in zip(table.axes, place, strict=True))
        rows.append([label, _figure(values[tuple(place)])])
    n_cut = len(places) - (len(rows) - 1)
    n_zeros = values.size - len(places)
    remarks = [f"{n_cut:,} more are not shown"] if n_cut else []
    if n_zeros:
        remarks.append(f"{'the other' if len(places) else 'all'} {n_zeros:,} are 0")
    return Listing(rows, f"({', and '.join(remarks)})" if remarks else "", n_cut > 0)


def listing(name: str, table: Table, most: int | None = MOST_ROWS) -> Listing:
    """A matrix is a grid if that fits the page. `most` is the most rows, or None for all of them."""
    sizes = np.abs(table.values)
    values = np.where(sizes <= DUST * np.fmax.reduce(sizes, axis=None, initial=0), 0.0, table.values)
    if values.ndim == 2 and len(values) <= (most or len(values)) and values.shape[1] < WIDTH / 3:
        grid = Listing(_grid(name, table, values))
        if max(map(len, grid.text().split("\n"))) <= WIDTH:
            return grid
    return _entries(name, table, values, most)
