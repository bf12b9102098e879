"""Row and column generation for any compiled program, around any general solver.

The solver sees a working set of rows and columns. Rows that its answer violates and columns that it
misprices join the set, until the whole program has none. Elastic columns, at a high cost, keep each
restricted program feasible; if they are still in use at the end, the solver gets the whole program.
"""

from dataclasses import replace

import numpy as np

from dantzig_lab.core.blas import Array, largest
from dantzig_lab.core.program import Program
from dantzig_lab.core.solution import LIMITS, Status

from .base import Attempt, General, Settings
from .highs import AT_LOWER, BASIC, resting_statuses

ELASTIC_COST = 1e3  # times the largest cost
FEWEST_ADDED = 32
GROWTH = 0.35  # the fraction by which the set may grow in one round
MARGIN = 1e-3  # outsiders count as violated beyond this fraction of `tol`


class WithoutSlacks:
    """Turns each equality row that has a slack column of its own, as s is in DS1, back into a range.

    Only an inequality can stay out of the working set.
    """

    def __init__(self, program: Program) -> None:
        self._whole, A = program, program.A
        single = (
            (np.bincount(A.indices, minlength=A.shape[1]) == 1)
            & (program.c == 0)
            & (program.Q.diagonal() == 0)
        )
        entries = np.flatnonzero(single[A.indices])
        rows, first = np.unique(np.searchsorted(A.indptr, entries, side="right") - 1, return_index=True)
        equality = program.row_lower[rows] == program.row_upper[rows]
        self._rows, entries = rows[equality], entries[first[equality]]
        self._slacks, self._weights = A.indices[entries], A.data[entries]
        self._kept = np.setdiff1d(np.arange(A.shape[1]), self._slacks)

        ends = program.row_lower[self._rows] - self._weights * [
            program.lower[self._slacks],
            program.upper[self._slacks],
        ]
        lower, upper = program.row_lower.copy(), program.row_upper.copy()
        lower[self._rows], upper[self._rows] = ends.min(axis=0), ends.max(axis=0)
        self.program = replace(program.with_columns(self._kept), row_lower=lower, row_upper=upper)

    def restore(self, x: Array) -> Array:
        whole = np.zeros(self._whole.shape[1])
        whole[self._kept] = x
        whole[self._slacks] = (self._whole.row_lower - self._whole.A @ whole)[self._rows] / self._weights
        return whole


class WorkingSet:
    def __init__(self, program: Program) -> None:
        self.program = program
        # A column can stay out only if it rests on a bound at zero; a row, only if it is an inequality.
        self.columns = ((program.lower != 0) & (program.upper != 0)) | (program.Q.diagonal() != 0)
        self.rows = program.row_lower == program.row_upper
        self._penalty = ELASTIC_COST * (np.abs(program.c).max(initial=0) or 1)
        self._column_status = np.r_[resting_statuses(program), np.full(2 * len(self.rows), AT_LOWER)]
        self._row_status = np.full(len(self.rows), BASIC)

    def restricted(self) -> Program:
        part = self.program.with_rows(np.flatnonzero(self.rows)).with_columns(np.flatnonzero(self.columns))
        return part.with_elastic_columns(self._penalty)

    def solve(self, general: General, settings: Settings) -> tuple[Attempt, float]:
        """Solve from the last basis. Returns the point in the whole program, and the largest elastic value."""
        shown = np.r_[self.columns, self.rows, self.rows]
        start = Attempt(
            Status.INACCURATE, "", basis=(self._column_status[shown], self._row_status[self.rows])
        )
        attempt = general(self.restricted(), settings, start)
        if attempt.basis:
            self._column_status[shown], self._row_status[self.rows] = attempt.basis
        if attempt.primal is None or attempt.dual is None:
            return Attempt(attempt.status, attempt.message), 0.0
        x, multipliers = np.zeros(len(shown)), np.zeros(len(self.rows))
        x[shown], multipliers[self.rows] = attempt.primal, attempt.dual
        width = len(self.columns)
        return Attempt(attempt.status, attempt.message, x[:width], multipliers), x[width:].max(initial=0)

    def grow(self, x: Array, multipliers: Array, tolerance: float) -> bool:
        """Admit the worst outsiders; False if there are none."""
        program = self.program
        reduced = program.reduced_costs(x, multipliers)
        mispriced = np.maximum(-reduced * (program.upper > 0), reduced * (program.lower < 0))
        grew = False
        for inside, excess in ((self.rows, program.row_excess(x)), (self.columns, mispriced)):
            outside = np.flatnonzero((excess > tolerance) & ~inside)
            inside[outside[largest(excess[outside], max(FEWEST_ADDED, int(GROWTH * inside.sum())))]] = True
            grew |= bool(outside.size)
        return grew


def solve_by_generation(general: General, program: Program, settings: Settings) -> Attempt:
    reduced = WithoutSlacks(program)
    working, tolerance = WorkingSet(reduced.program), MARGIN * settings.tol
    x, multipliers = reduced.program.rest, np.zeros(program.shape[0])
    working.grow(x, multipliers, tolerance)
    while working.rows.any():
        attempt, elastic = working.solve(general, settings)
        settings.log(
            f"working set: {working.rows.sum()} rows, {working.columns.sum()} columns, {attempt.status}"
        )
        if attempt.primal is not None and attempt.dual is not None:
            x, multipliers = attempt.primal, attempt.dual
        if attempt.status in LIMITS:
            return Attempt(attempt.status, attempt.message, reduced.restore(x), multipliers)
        if attempt.primal is None or attempt.status not in (Status.OPTIMAL, Status.INACCURATE):
            break
        if not working.grow(x, multipliers, tolerance):
            if elastic > tolerance:
                break
            return Attempt(attempt.status, attempt.message, reduced.restore(x), multipliers)
    return general(program, settings, None)
