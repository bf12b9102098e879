"""A row on one column only, such as a bound written as a constraint, joins that column's function."""

from dataclasses import replace

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Point
from dantzig_lab.core.separable import Separable, others, scatter
from dantzig_lab.presolve.chain import Reduction


class WithoutLoneRows(Reduction):
    def __init__(self, program: Separable) -> None:
        self.program = program
        self._height = program.shape[0]
        plain = program.A.plain
        f = program.columns
        rows = np.flatnonzero((program.row_counts == 1) & (program.cone_of < 0))
        columns = plain.indices[plain.indptr[rows]]
        weights = plain.data[plain.indptr[rows]]
        added = program.rows.at(rows).of(weights, program.offset[rows])
        fits = np.flatnonzero(~(added.has_kink & f.has_kink[columns]) | (added.kink == f.kink[columns]))
        if not fits.size:
            return
        chosen = fits[np.unique(columns[fits], return_index=True)[1]]
        self._rows = rows[chosen]
        self._columns = columns[chosen]
        self._weights = weights[chosen]
        self._own, self._added, self._kept = f.at(self._columns), added.at(chosen), others(self._height, self._rows)
        self.program = replace(program, columns=f.replaced(self._columns, self._own.plus(self._added))).with_rows(
            self._kept
        )

    def apply(self, x: Array, multipliers: Array) -> Point:
        return Point(x, multipliers[self._kept])

    def postsolve(self, x: Array, multipliers: Array) -> Point:
        """The column's slope is shared between its own function and the row's, and the row takes the least it can."""
        slope = self.program.A.transposed_times(multipliers)[self._columns]
        own = self._own.slopes(x[self._columns])
        added = self._added.slopes(x[self._columns])
        left_over = slope - np.clip(slope - np.clip(0.0, *added), *own)
        whole = scatter(self._height, self._kept, multipliers)
        whole[self._rows] = -np.clip(left_over, *added) / self._weights + 0.0
        return Point(x, whole)
