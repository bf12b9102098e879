"""Row and column generation for any compiled program, around any general solver.

The solver sees a working set of rows and columns. Rows that its answer violates and columns that it
misprices join the set, until the whole program has none. Elastic columns, at a high cost, keep each
restricted program feasible; if they stay in use at any cost, the program is reported infeasible.
"""

from dataclasses import replace

import numpy as np

from dantzig_lab.core.linalg.blas import Array, largest
from dantzig_lab.core.program import Point, Program
from dantzig_lab.core.solution import LIMITS, Status
from dantzig_lab.presolve.chain import Chain
from dantzig_lab.presolve.free_pairs import WithoutFreePairs
from dantzig_lab.presolve.slacks import WithoutSlacks
from dantzig_lab.solvers.base import General, Settings, Solver, SolverResult, Start
from dantzig_lab.solvers.external.highs import AT_LOWER, AT_UPPER, BASIC, resting_statuses

ELASTIC_COST = 1e2  # times the largest cost; it rises if that proves too cheap
MOST_ELASTIC_COST = 1e6
FEWEST = 32
SPARE = 1.8  # the set holds this many times the rows or columns in use
GROWTH = 0.7  # and admits at most this many violated ones for each
MARGIN = 1e-3  # outsiders count as violated beyond this fraction of `tol`
SCOUTING_TOL = 1e-4  # an interior method aims well inside its `tol`: this gives it about eight digits


class Membership:
    """The rows, or the columns, of the working set. Each may leave once, so the generation must end."""

    def __init__(self, pinned: Array) -> None:
        self.pinned = pinned
        self.inside = pinned.copy()
        self._has_left = np.zeros(len(pinned), bool)

    def violated(self, excess: Array, tolerance: float) -> int:
        return int(np.count_nonzero((excess > tolerance) & ~self.inside))

    def choose(self, excess: Array, used: Array, violated: int) -> None:
        """Keep those in use; fill the rest of the room with the most violated, then the nearest to it."""
        loose = ~self.inside & ~self.pinned
        count = np.count_nonzero(used & ~self.pinned)
        admitted = min(violated, max(FEWEST, int(GROWTH * count)))
        chosen = self.pinned | used | (self.inside & self._has_left)
        chosen[largest(np.where(loose, excess, -np.inf), admitted)] = True
        # Spare room goes to those that hold, or the violated would push out every near miss.
        rest = np.flatnonzero(~chosen & (self.inside | (excess <= 0)))
        chosen[rest[largest(excess[rest], int((SPARE - 1) * count) + FEWEST // 2)]] = True
        self._has_left |= self.inside & ~chosen
        self.inside = chosen


class WorkingSet:
    def __init__(self, program: Program) -> None:
        self.program = program
        m, n = program.shape
        # A column can stay out only if it rests on a bound at zero; a row, only if it is an inequality.
        self.columns = Membership(((program.lower != 0) & (program.upper != 0)) | (program.Q.diagonal() != 0))
        self.rows = Membership(program.row_lower == program.row_upper)
        self.x = np.zeros(n)
        self.multipliers = np.zeros(m)
        self.elastic = np.zeros(2 * m)
        self.elastic_cost = ELASTIC_COST
        self._column_status = np.r_[resting_statuses(program), np.full(2 * m, AT_LOWER)]
        self._row_status = np.full(m, BASIC)
        self._price()

    def _price(self) -> None:
        program = self.program
        priced = np.flatnonzero(self.multipliers)
        reduced = program.with_rows(priced).reduced_costs(self.x, self.multipliers[priced])
        self._reduced = reduced
        self._activity = program.A @ self.x
        self._row_excess = np.maximum(program.row_lower - self._activity, self._activity - program.row_upper)
        self._column_excess = np.where(program.lower == 0, -reduced, reduced)
        self._column_excess[program.lower == program.upper] = -np.inf

    def solve(self, general: General, settings: Settings) -> SolverResult:
        """Solve the restricted program from the last basis, and take its point if it has one."""
        rows = self.rows.inside
        columns = self.columns.inside
        shown = np.r_[columns, rows, rows]
        part = self.program.with_rows(np.flatnonzero(rows)).with_columns(np.flatnonzero(columns))
        cost = self.elastic_cost * (np.abs(self.program.c).max(initial=0) or 1)
        start = Start(basis=(self._column_status[shown], self._row_status[rows]))
        result = general(part.with_elastic_columns(cost), settings, start)
        settings.log(f"working set: {rows.sum()} rows, {columns.sum()} columns, {result.status}")
        if result.basis:
            self._column_status[shown], self._row_status[rows] = result.basis
        if result.primal is not None and result.dual is not None:
            values = np.zeros(len(shown))
            self.multipliers = np.zeros(len(rows))
            values[shown] = result.primal
            self.multipliers[rows] = result.dual
            self.x, self.elastic = np.split(values, [len(columns)])
            self._price()
        return result

    def violated(self, tolerance: float) -> tuple[int, int]:
        return self.rows.violated(self._row_excess, tolerance), self.columns.violated(self._column_excess, tolerance)

    def _in_use(self) -> tuple[Array, Array]:
        rows = (np.abs(self.multipliers) > -self._row_excess) | (self._row_status != BASIC)
        columns = (np.abs(self.x) > -self._column_excess) | (self._column_status[: len(self.x)] == BASIC)
        return rows & self.rows.inside, columns & self.columns.inside

    def revise(self, tolerance: float) -> None:
        for members, excess, used, violated in zip(
            (self.rows, self.columns),
            (self._row_excess, self._column_excess),
            self._in_use(),
            self.violated(tolerance),
            strict=True,
        ):
            members.choose(excess, used, violated)
        self.columns.inside[self._strongest_columns()] = True

    def _strongest_columns(self) -> list[int]:
        """For each row in the set, the column that best relieves its nearer bound. They keep it feasible."""
        program = self.program
        A = self.program.A
        activity = self._activity
        upwards = np.where(activity - program.row_lower < program.row_upper - activity, 1.0, -1.0)
        may_move = np.where(program.lower == 0, 1.0, -1.0) * ~self.columns.pinned
        found = []
        for i in np.flatnonzero(self.rows.inside & (np.diff(A.indptr) > 0)):
            columns = A.indices[A.indptr[i] : A.indptr[i + 1]]
            values = A.data[A.indptr[i] : A.indptr[i + 1]]
            found.append(columns[(upwards[i] * values * may_move[columns]).argmax()])
        return found

    def seed(self, x: Array, multipliers: Array) -> None:
        """Start from the rows and columns that a nearby program's solution uses."""
        self.x = x
        self.multipliers = multipliers
        self.rows.inside |= multipliers != 0
        self.columns.inside |= x != 0
        self._price()

    def guess_basis(self) -> None:
        """From an interior point: basic are those whose distance from a bound most exceeds their price."""
        program = self.program
        value = np.r_[self.x, self._activity]
        price = np.abs(np.r_[self._reduced, self.multipliers])
        below = value - np.r_[program.lower, program.row_lower]
        above = np.r_[program.upper, program.row_upper] - value
        inside = np.flatnonzero(np.r_[self.columns.inside, self.rows.inside])
        statuses = np.where(below <= above, AT_LOWER, AT_UPPER)
        statuses[len(self.x) :][~self.rows.inside] = BASIC
        score = np.minimum(below, above)[inside] / (price[inside] + 1e-30)
        statuses[inside[largest(score, np.count_nonzero(self.rows.inside))]] = BASIC
        self._column_status[: len(self.x)], self._row_status = np.split(statuses, [len(self.x)])


def _generate(working: WorkingSet, general: General, settings: Settings, tolerance: float) -> SolverResult | None:
    """Solve and revise until no outsider is violated. None if the restricted programs cannot settle it."""
    while working.rows.inside.any():
        result = working.solve(general, settings)
        if result.status in LIMITS:
            return result
        if result.primal is None or result.status not in (Status.OPTIMAL, Status.INACCURATE):
            break
        if any(working.violated(tolerance)):
            working.revise(tolerance)
        elif working.elastic.max() <= tolerance:
            return result
        elif working.elastic_cost < MOST_ELASTIC_COST:
            working.elastic_cost *= 100
        else:
            return SolverResult(Status.INFEASIBLE, "the rows cannot be met at any price")
    return None


def solve_by_generation(
    solver: Solver, program: Program, settings: Settings, hint: Point | None = None
) -> SolverResult:
    """A solver that declares a `crossover` only scouts an LP's working set; the crossover finds the vertex."""
    assert solver.general is not None
    chain = Chain(program, WithoutSlacks, WithoutFreePairs)
    working = WorkingSet(chain.program)
    general = solver.general
    tolerance = MARGIN * settings.tol
    if hint:
        working.seed(*chain.apply(*hint))
    working.revise(tolerance)
    if solver.crossover and program.category == "lp":
        scouted = _generate(working, general, replace(settings, tol=SCOUTING_TOL), 1e-5)
        general = solver.crossover
        if scouted and scouted.status == Status.INFEASIBLE:
            return scouted
        if scouted:
            working.guess_basis()
    result = _generate(working, general, settings, tolerance)
    if result is None:
        return general(program, settings, None)
    return SolverResult(result.status, result.message, *chain.postsolve(working.x, working.multipliers))
