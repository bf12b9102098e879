"""The entries of G, as the pivot loop reads them: all at hand, or those of XᵀX as they are needed."""

import threading

import numpy as np
from scipy import sparse

from dantzig_lab.core.errors import require_memory
from dantzig_lab.core.linalg.blas import Array, gram, largest
from dantzig_lab.core.linalg.design import Design
from dantzig_lab.core.linalg.matrix import Composed

from .kernel import Entries

SMALL_GRAM = 600  # columns; up to this, all of XᵀX is quicker than a few rows at a time
FETCHED = 24  # rows of XᵀX in each pass over X


def _writable(values: Array) -> Array:
    """Numba compiles the loop afresh for an array that is read-only or out of order. The loop never writes to it."""
    return np.require(values, float, ["C", "W"])


def _sizes(values: Array) -> Array:
    return np.where(values > 0, values, values.max() or 1.0)


class GivenMatrix:
    def __init__(self, G: Array) -> None:
        rows = _writable(G)
        columns = rows if np.array_equal(rows, rows.T) else np.ascontiguousarray(rows.T)
        diagonal = np.sqrt(np.abs(rows.diagonal()))
        # A covariance has its units on the diagonal. Any other matrix takes them from its largest entries.
        guess = _sizes(diagonal) if columns is rows else np.ones(len(columns))
        row_size = _sizes(np.array([np.abs(row / guess).max() for row in rows]))
        column_size = _sizes(np.array([np.abs(column / row_size).max() for column in columns]))
        self.entries = Entries(rows, np.arange(len(rows)), columns, np.arange(len(columns)), row_size, column_size)

    def fetch(self, wanted: int, nearness: Array) -> None:
        """Make this row or column known. `nearness` says how soon each of the others may be wanted."""

    def fetch_all(self) -> None:
        """Make all of them known."""


class KnownGram(GivenMatrix):
    """XᵀX on a working set, which is the leading corner of this array if an `order` is given."""

    def __init__(self, held: Array, order: int | None = None) -> None:
        rows = _writable(held)
        slots = np.arange(len(rows) if order is None else order)
        sizes = _sizes(np.sqrt(rows.diagonal()[slots]))
        self.entries = Entries(rows, slots, rows, slots, sizes, sizes)


class GramMatrix(GivenMatrix):
    """factor · XᵀX, which is never formed unless it is small."""

    def __init__(self, X: Design, factor: float = 1.0) -> None:
        self.X = X
        self.factor = factor
        p = X.shape[1]
        sizes = _sizes(X.norms) * np.sqrt(abs(factor))
        self.entries = Entries(rows := np.empty((0, p)), slots := np.full(p, -1), rows, slots, sizes, sizes)
        self._count = 0
        self._lock = threading.Lock()
        if p <= SMALL_GRAM:
            self.fetch_all()

    def fetch_all(self) -> None:
        p = self.X.shape[1]
        if self._count < p:
            rows = gram(self.X.columns(np.arange(p)))
            rows *= self.factor
            self._hold(rows, np.arange(p), p)

    def _hold(self, rows: Array, slots: Array, count: int) -> None:
        self._count = count
        self.entries = self.entries._replace(rows=rows, row_slot=slots, columns=rows, column_slot=slots)

    def _add(self, index: Array) -> None:
        rows = self.entries.rows
        slots = self.entries.row_slot
        count = self._count + len(index)
        if count > len(rows):  # another thread may still be reading the old arrays
            room = min(2 * count + FETCHED, len(slots))
            require_memory(8.0 * room * len(slots), f"{room:,} rows of XᵀX", "try a larger λ")
            rows = np.empty((room, len(slots)))
            slots = slots.copy()
            rows[: self._count] = self.entries.rows[: self._count]
        rows[self._count : count] = self.factor * self.X.correlate(self.X.columns(index)).T
        slots[index] = np.arange(self._count, count)
        self._hold(rows, slots, count)

    def fetch(self, wanted: int, nearness: Array) -> None:
        with self._lock:
            is_unknown = self.entries.row_slot < 0
            if is_unknown[wanted]:
                nearness[wanted] = np.inf
                unknown = np.flatnonzero(is_unknown)
                self._add(unknown[largest(nearness[unknown], FETCHED)])


def matrix_of(design: Design) -> GivenMatrix:
    if isinstance(design, Composed) and (factor := design.gram_factor()):
        return GramMatrix(design.second, factor)
    n_rows, n_columns = design.shape
    require_memory(16.0 * n_rows * n_columns, f"a {n_rows:,} × {n_columns:,} matrix", "use dense-barrier")
    if not design.has_entries:
        return GivenMatrix(design.columns(np.arange(n_columns)))
    return GivenMatrix(design.matrix.toarray() if sparse.issparse(design.matrix) else design.matrix)
