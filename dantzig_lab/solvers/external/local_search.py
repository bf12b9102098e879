"""A local optimum of a presolved program that is not convex, on a working set of its rows and columns.

Each function with a kink is split into its two pieces, so that a column rests at a bound or moves smoothly. A round
solves on the set. Then it admits the rows that are broken, and the columns whose reduced costs would move them.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from dantzig_lab.core.linalg.blas import Array, Sparse, largest
from dantzig_lab.core.linalg.matrix import Matrix, selection
from dantzig_lab.core.program import Program
from dantzig_lab.core.separable import PiecewiseQuadratic, scatter
from dantzig_lab.core.solution import Status
from dantzig_lab.presolve.smooth import SmoothForm
from dantzig_lab.solvers.base import Settings, SolverResult

from .nonlinear import Nonlinear

MOST_ROUNDS = 40
FEWEST_ADDED = 20
NEAR = 0.1  # a row or a column that is within this share of mattering joins in advance, if there is room
VIOLATED = -1e-11

Run = Callable[[Nonlinear, Array, Settings, bool], SolverResult]


class _Pieces:
    """A presolved program with linear or quadratic costs and plain bounds alone. Its x is E·pieces + corners.

    A row that has a cost of its own gets a column for its value.
    """

    def __init__(self, form: SmoothForm) -> None:
        program = form.program
        n_rows, self._width = program.shape
        g = program.rows
        self._charged = np.flatnonzero(~g.is_interval)
        f = PiecewiseQuadratic.joined(program.columns, g.at(self._charged))
        kinked = np.flatnonzero(f.has_kink)
        self._owner = np.r_[np.arange(len(f.kink)), kinked]
        self._sign = np.r_[np.ones(len(f.kink)), -np.ones(len(kinked))]
        self._corners = f.kink * f.has_kink
        self._E = selection(self._owner, len(f.kink), self._sign).T.tocsr()
        self.lower = np.r_[np.where(f.has_kink, 0.0, f.lower), np.zeros(len(kinked))]
        self.upper = np.r_[f.upper - self._corners, (f.kink - f.lower)[kinked]]
        self.curvature = f.curvature[self._owner]
        self.costs = self._sign * (np.r_[f.right, f.left[kinked]] + (f.curvature * self._corners)[self._owner])

        own_columns = selection(self._charged, n_rows, -1.0).T @ selection(
            np.arange(self._width, len(f.kink)), len(f.kink)
        )
        widened = program.A + Matrix(sparse.csr_array(own_columns))
        self.A = widened @ Matrix(self._E)
        self.offset = widened.times(self._corners) + program.offset
        self.row_lower = np.where(g.is_interval, g.lower, 0.0)
        self.row_upper = np.where(g.is_interval, g.upper, 0.0)
        self.row_lower[form.curved] = form.terms.lower
        self.row_upper[form.curved] = form.terms.upper
        self._program = program

    def of(self, x: Array) -> Array:
        values = np.r_[x, self._program.values(x)[self._charged]] - self._corners
        return np.clip(self._sign * values[self._owner], self.lower, self.upper)

    def joined(self, pieces: Array) -> Array:
        return (self._E @ pieces + self._corners)[: self._width]


def _part(matrix: Matrix, rows: Array, columns: Array) -> Array | Sparse:
    return matrix.submatrix(rows, columns) if matrix.blocks else matrix.plain[rows][:, columns]


def _nearest(margins: Array, is_inside: Array) -> Array:
    """The outsiders that are violated or nearly so, the worst first, up to about half as many as there are inside."""
    margins = np.where(is_inside, np.inf, margins)
    room = max(FEWEST_ADDED, int(np.count_nonzero(is_inside)) // 2)
    return largest(-margins, min(np.count_nonzero(margins < NEAR), room))


class _Search:
    def __init__(self, form: SmoothForm, x: Array) -> None:
        self.form = form
        self.pieces = pieces = _Pieces(form)
        self.x = pieces.of(x)
        self.multipliers = np.zeros(form.program.shape[0])
        self.B = Matrix(selection(form.curved, len(self.multipliers)).T.tocsr()) @ form.terms.B
        self.has_column = (self.x != 0) | (pieces.lower != 0)
        self.has_row = pieces.row_lower == pieces.row_upper
        margins = self.row_margins()
        self.has_row |= margins < -VIOLATED
        self.has_row[_nearest(margins, self.has_row)] = True
        if not self.has_column.any() or (margins < -NEAR).any():  # then no few columns are known to suffice
            self.has_column[:] = True

    def _arguments(self) -> Array:
        return (self.pieces.A.times(self.x) + self.pieces.offset)[self.form.arguments]

    def row_margins(self) -> Array:
        """How far each row is inside its bounds, as a share of half their width, or else of the row's terms."""
        pieces = self.pieces
        values = self.form.terms.functions.value(self._arguments())
        activity = pieces.A.times(self.x) + pieces.offset + self.B.times(values)
        room = np.minimum(activity - pieces.row_lower, pieces.row_upper - activity)
        half = (pieces.row_upper - pieces.row_lower) / 2
        has_width = np.isfinite(half) & (half > 0)
        if not (has_width | np.isinf(room)).all():
            half = np.where(has_width, half, pieces.A.magnitudes(self.x) + self.B.magnitudes(values) + abs(room))
        return np.where(np.isinf(room), np.inf, room / np.where(half > 0, half, 1.0))

    def column_margins(self) -> Array:
        """Each reduced cost, as a share of the two things that it is the difference of."""
        form = self.form
        slopes = form.weights(self.multipliers) * form.terms.functions.slope(self._arguments())
        self.multipliers[form.arguments] = -slopes
        pulls = self.pieces.A.transposed_times(self.multipliers)
        sizes = np.maximum(abs(self.pieces.costs), abs(pulls))
        return (self.pieces.costs - pulls) / np.where(sizes > 0, sizes, 1.0)

    def solve(self, run: Run, settings: Settings) -> SolverResult:
        pieces = self.pieces
        terms = self.form.terms
        rows = np.flatnonzero(self.has_row)
        columns = np.flatnonzero(self.has_column)
        program = Program(
            pieces.costs[columns],
            sparse.diags_array(pieces.curvature[columns], format="csr"),
            sparse.csr_array(_part(pieces.A, rows, columns)),
            (pieces.row_lower - pieces.offset)[rows],
            (pieces.row_upper - pieces.offset)[rows],
            pieces.lower[columns],
            pieces.upper[columns],
            np.zeros(len(rows), int),
            np.zeros(len(columns), int),
        )
        B = _part(self.B, rows, np.arange(len(terms.costs)))
        U = _part(pieces.A, self.form.arguments, columns)
        nonlinear = Nonlinear(program, terms.functions, terms.costs, B, U, pieces.offset[self.form.arguments])
        result = run(nonlinear, self.x[columns], settings, True)
        self.x = scatter(len(self.x), columns, result.primal)
        self.multipliers = scatter(len(self.multipliers), rows, result.dual)
        return result

    def admit(self) -> bool:
        """Returns whether any outsider was violated."""
        sets = (self.row_margins(), self.has_row), (self.column_margins(), self.has_column)
        if not any((margins[~is_inside] < VIOLATED).any() for margins, is_inside in sets):
            return False
        for margins, is_inside in sets:
            is_inside[_nearest(margins, is_inside)] = True
        return True


def search_from(x: Array, program: Program, settings: Settings, run: Run) -> SolverResult | None:
    """None if the program is not of a form that has a working set, or if no local optimum is reached on one."""
    has_domains = np.isfinite(program.functions.lower).any()
    if program.cones or program.category == "qp" or has_domains or settings.working_set is False:
        return None
    form = SmoothForm.of(program)
    search = _Search(form, form.chain.apply(x, np.zeros(program.shape[0])).x)
    for _ in range(MOST_ROUNDS):
        result = search.solve(run, settings)
        settings.log(f"ipopt: {search.has_row.sum()} rows, {search.has_column.sum()} columns, {result.status}")
        if result.status == Status.OPTIMAL and search.admit():
            continue
        if result.status != Status.OPTIMAL and not settings.limit():
            break
        point = form.postsolve(search.pieces.joined(search.x), search.multipliers)
        return replace(result, primal=point.x, dual=point.multipliers)
    return None
