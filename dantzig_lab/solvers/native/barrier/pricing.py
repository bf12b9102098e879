"""Which columns and rows of a presolved program may stay out of the working set, and how near each is to joining."""

from typing import NamedTuple

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import row_numbers
from dantzig_lab.core.separable import PiecewiseQuadratic, Separable, scatter

from .cones import Cones

LONGEST_SPARSE_ROW = 24
FEWEST_PRICED = 8  # columns; leaving fewer out saves nothing, and one may be the bound on all the rows


class Prices(NamedTuple):
    """For every column and then every row."""

    value: Array
    slope: Array
    margin: Array
    """How far inside its condition for staying out, as a share of the room there is. Negative if it is violated."""


class _Room:
    """What margins are shares of. A condition with one side has no width, so the typical margin stands in."""

    def __init__(self, widths: Array, is_priced: Array) -> None:
        has_width = np.isfinite(widths) & (widths > 0)
        self._widths = np.where(has_width, widths / 2, 1.0)
        self._open = np.flatnonzero(~has_width & is_priced)

    def shares(self, margins: Array) -> Array:
        shares = margins / self._widths
        sizes = np.abs(margins[self._open])
        if (sizes := sizes[np.isfinite(sizes) & (sizes > 0)]).size:
            shares[self._open] /= np.median(sizes)
        return shares


class Pricing:
    """A column can rest at its kink, or at a bound. A dense inequality can be left out while it holds.

    A sparse row is in the set exactly when one of its columns is. A cone over columns of their own, such as a
    group's norm, rests at zero as a whole.
    """

    def __init__(self, program: Separable) -> None:
        self.program = program
        f = program.columns
        g = program.rows
        self.n = program.shape[1]
        self.functions = PiecewiseQuadratic.joined(f, g)
        nearer = np.where(abs(f.lower) <= abs(f.upper), f.lower, f.upper)
        has_corner = f.has_kink | (nearer == np.clip(0, f.lower, f.upper))
        self.rest = np.where(f.has_kink, f.kink, np.clip(0.0, f.lower, f.upper))
        self.is_dense = (program.row_counts < 0) | (program.row_counts > LONGEST_SPARSE_ROW)
        self.pattern = abs(program.A.plain)
        self.is_cone_head = np.r_[np.zeros(self.n, bool), program.is_cone_head]
        self._find_groups()
        if np.count_nonzero(has_corner) < FEWEST_PRICED:
            has_corner[:] = False
        has_corner[self.group_columns] = True
        is_inequality = self.is_dense & ~g.is_free & g.is_interval & (g.lower < g.upper) & (program.cone_of < 0)
        self.is_priced = np.r_[has_corner, is_inequality]
        self.is_pinned = np.r_[~has_corner, (self.is_dense & ~is_inequality) | (program.cone_of >= 0)]
        self.is_pinned[self.n + self.group_rows] = False
        cone_sizes = np.bincount(program.cone_of + 1)
        is_in_large_cone = (program.cone_of >= 0) & (cone_sizes[program.cone_of + 1] > LONGEST_SPARSE_ROW)
        self.needs_columns = self.is_pinned[self.n :] & ~is_in_large_cone
        """The rows that bring their columns into the first set. Those of a long residual would bring them all."""
        self._resting_slopes = least, greatest = f.slopes(self.rest)
        self._rooms = _Room(greatest - least, has_corner), _Room(g.upper - g.lower, is_inequality)
        self._sloped = np.flatnonzero(~g.is_interval)

    @property
    def saves_little(self) -> bool:
        """Whether so many columns must stay in that factorising them costs more than all the rows do."""
        pinned = np.count_nonzero(self.is_pinned[: self.n])
        return bool(2 * pinned > max(self.n, int(np.count_nonzero(self.is_dense & self.is_priced[self.n :]))))

    def _find_groups(self) -> None:
        program = self.program
        plain = self.program.A.plain
        rows = np.flatnonzero(program.cone_of >= 0)
        cones = Cones(program.cone_of[rows])
        is_single = (program.row_counts[rows] == 1) & (program.offset[rows] == 0)
        columns = np.r_[plain.indices, 0][plain.indptr[rows]] * is_single
        is_own = is_single & (np.bincount(columns[is_single], minlength=self.n + 1)[columns] == 1)
        fits = is_own & np.r_[program.columns.is_free, False][columns]
        heads = columns[cones.heads]
        fits[cones.heads] &= np.r_[(program.column_counts == 1) & (program.columns.left > 0), False][heads]
        chosen = (cones.total(~fits) == 0)[cones.owner]
        self.group_rows = rows[chosen]
        self.group_columns = columns[chosen]
        self.group_weights = plain.data[plain.indptr[rows[chosen]]]
        self.groups = Cones(program.cone_of[rows[chosen]])

    def head_costs(self, heads: Array) -> Array:
        """What it costs to raise each of these rows by one, if it is one column with a linear cost; or else zero."""
        program = self.program
        entries = program.A.plain[heads]
        entries.data = 1 / entries.data
        costs = entries @ np.where(program.columns.is_linear, program.columns.right, 0.0)
        return np.where(program.row_counts[heads] == 1, costs, 0.0)

    def completed(self, inside: Array) -> Array:
        """With the pinned terms, whole groups, and just the sparse rows that meet a working column."""
        inside = inside | self.is_pinned
        columns = inside[: self.n]
        columns[self.group_columns] = (self.groups.total(columns[self.group_columns]) > 0)[self.groups.owner]
        follows = ~self.is_dense & ~self.is_pinned[self.n :]
        inside[self.n :][follows] = (self.pattern @ columns > 0)[follows]
        return inside

    def at(self, x: Array, terms: Array, slopes: Array) -> Prices:
        """`slopes` are those of the working `terms`. A row outside takes the slope nearest to zero that it can."""
        program = self.program
        n = self.n
        g = self.program.rows
        t = program.values(x)
        slope = np.zeros(n + len(t))
        slope[n + self._sloped] = program.gentlest_slopes(t, self._sloped)
        slope[terms] = slopes
        rows = slope[n:].copy()
        rows[self.group_rows] = 0
        slope[:n] = pull = -program.A.transposed_times(rows)
        least, greatest = self._resting_slopes
        column_margin = self._rooms[0].shares(np.minimum(pull - least, greatest - pull))
        row_margin = self._rooms[1].shares(np.minimum(t - g.lower, g.upper - t))
        if self.group_rows.size:
            groups = self.groups
            resting = ~np.isin(n + self.group_rows, terms)
            price = (least - pull)[self.group_columns] / self.group_weights
            slope[n + self.group_rows[resting]] = -price[resting]
            column_margin[self.group_columns] = (1 - groups.tail_norm(price) / price[groups.heads])[groups.owner]
        return Prices(np.r_[x, t], slope, np.where(self.is_priced, np.r_[column_margin, row_margin], np.inf))

    def relieving(self, violation: Array) -> Array:
        """For each column, how fast it would shrink these rows' violations as it leaves its rest."""
        f = self.program.columns
        pull = -self.program.A.transposed_times(violation)
        return np.where(np.where(pull > 0, self.rest < f.upper, self.rest > f.lower), np.abs(pull), 0.0)

    def partners(self, rows: Array) -> Array:
        """Flags the columns that suit these rows: in a square block such as XᵀX, those on the diagonal."""
        found = np.zeros(self.n)
        for left, design, right in self.program.A.blocks:
            if design.shape[0] == design.shape[1]:
                found += abs(right).T @ (abs(left).T @ rows)
        short = rows * ~self.is_dense
        return (found + scatter(self.n, self.pattern.indices[short[row_numbers(self.pattern)] > 0], 1)) > 0
