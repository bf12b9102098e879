"""The conditions of optimality as one system of equations, in scaled units.

A vector of unknowns has x and then the rows' multipliers. Its image has the reduced costs and then the rows' values.
The matrix of a Newton step is symmetric, and has a further row for each cone.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dantzig_lab.core.certificates.residuals import Residuals
from dantzig_lab.core.linalg.blas import Array, peak
from dantzig_lab.core.linalg.matrix import row_numbers, same_places, sparse_times
from dantzig_lab.core.program import Point, Program
from dantzig_lab.core.separable import scatter
from dantzig_lab.presolve.scaling import Scaling

# The equations are singular at a degenerate point, so they are regularised and then refined. The larger value
# disturbs a degenerate point less, and the smaller converges on ill-conditioned equations.
REGULARISATIONS = (1e-7, 1e-12)
GENTLER = 1e-2  # times that, for kept equations, where a refinement costs as much as a factorisation
NOISE = 1e-13  # of a sum's terms
WORTH_SYMMETRY = 10_000  # entries

Solve = Callable[[Array], Array]


class Equations:
    """Residuals come from the original program, whose objective may be more exact than its multiplied-out form."""

    def __init__(self, scaling: Scaling, program: Program) -> None:
        m, n = program.shape
        self.n = n
        self.size = n + m + len(program.cones)
        self.coned = np.flatnonzero(program.cone_of >= 0)
        cost_unit = scaling.column * scaling.column_cost
        self.unit = np.concatenate([1 / scaling.column, scaling.cost / scaling.row])
        """What the unknowns are multiplied by, to be in scaled units."""
        self.image_unit = np.concatenate([cost_unit, scaling.row])
        self.bound_unit = np.concatenate([1 / scaling.column, scaling.row])
        self.signs = np.repeat([1.0, -1.0], [n, m])
        """The symmetric matrix takes the multipliers negated."""

        # The entries above the diagonal: Q's, then Aᵀ's, and then the cones' normals.
        self._is_above = row_numbers(program.Q) < program.Q.indices
        first = row_numbers(program.Q)[self._is_above]
        second = program.Q.indices[self._is_above]
        rows = row_numbers(program.A)
        self._rows = np.concatenate([first, program.A.indices, self.coned])
        self._columns = np.concatenate([second, n + rows, n + m + program.cone_of[self.coned]])
        of_objective = cost_unit[first] * scaling.column[second]
        self._factors = np.concatenate([of_objective, scaling.row[rows] * scaling.column[program.A.indices]])
        self._read(program)

    def _read(self, program: Program) -> None:
        self.program = program
        self._entries = np.concatenate([program.Q.data[self._is_above], program.A.data]) * self._factors
        self._curvature = program.curvature * (self.image_unit / self.unit)[: self.n]

    def point(self, unknowns: Array) -> Point:
        whole = unknowns / self.unit
        return Point(whole[: self.n], whole[self.n :])

    def image(self, unknowns: Array) -> Array:
        x, multipliers = self.point(unknowns)
        return np.concatenate([self.program.reduced_costs(x, multipliers), self.program.A @ x]) * self.image_unit

    def noise(self, unknowns: Array) -> Array:
        """How much of each entry of the image may be rounding error."""
        at = Residuals(self.program, *self.point(unknowns))
        return NOISE * np.concatenate([at.column_terms, at.row_terms]) * self.image_unit

    def _diagonal(self, bend: Array, of_columns: float, of_rows: float) -> Array:
        diagonal = np.full(self.size, -of_rows)
        diagonal[: self.n] = self._curvature + of_columns
        diagonal[self.coned] += bend
        return diagonal

    def factor(self, is_unknown: Array, normals: Array, bend: Array, regularisation: float) -> Solve:
        """With the other unknowns left out. `bend` is what the cones add to the diagonal.

        Raises RuntimeError if the matrix is exactly singular.
        """
        import qdldl

        unknowns = np.flatnonzero(is_unknown)
        place = np.cumsum(is_unknown) - 1
        used = np.flatnonzero(is_unknown[self._rows] & is_unknown[self._columns])
        entries = np.concatenate([self._entries, normals])[used], (place[self._rows[used]], place[self._columns[used]])
        above = sparse.csc_array(entries, (len(unknowns), len(unknowns)))
        upper = above + sparse.diags_array(self._diagonal(bend, regularisation, regularisation)[unknowns], format="csc")
        # With no cone the matrix is quasi-definite, and the larger regularisation lets it do without pivoting.
        if regularisation < REGULARISATIONS[0] or normals.any() or above.nnz + upper.nnz <= WORTH_SYMMETRY:
            factor = splu(sparse.csc_array(upper + above.T))
        else:
            factor = qdldl.Solver(sparse.csc_matrix(upper), upper=True)
        return lambda side: scatter(self.size, unknowns, factor.solve(side[unknowns]))


def _by_columns(rows: Array, columns: Array, size: int) -> tuple[Any, Array]:
    """A matrix with entries in these places, and the order in which it stores them."""
    order = np.lexsort((rows, columns))
    starts = np.searchsorted(columns[order], np.arange(size + 1))
    return sparse.csc_matrix((np.ones(len(rows)), rows[order], starts), (size, size)), order


class KeptEquations(Equations):
    """For many faces of one program. An unknown that is left out keeps its place, so the ordering is found once."""

    def __init__(self, scaling: Scaling, program: Program) -> None:
        super().__init__(scaling, program)
        every = np.arange(self.size)
        self._upper, self._order = _by_columns(np.r_[self._rows, every], np.r_[self._columns, every], self.size)
        rows = self._rows[: len(self._entries)]
        columns = self._columns[: len(self._entries)]
        diagonal = every[: self.n]
        places = np.r_[rows, columns, diagonal], np.r_[columns, rows, diagonal]
        self._whole, self._whole_order = _by_columns(*places, len(self.unit))
        self._whole_signs = self.signs[places[1]]
        self._factor: Any = None
        self._take_matrices()
        self.takes(program)

    def _take_matrices(self) -> None:
        values = np.concatenate([self._entries, self._entries, self._curvature]) * self._whole_signs
        self._whole.data = values[self._whole_order]
        self._stiffness = max(self._curvature.max(), 1.0)
        self._factorised = np.zeros(0, bool)

    def takes(self, program: Program) -> bool:
        """Whether the program has its entries in the same places. If so, its numbers are read."""
        old = self.program
        if not (program.A is old.A and program.Q is old.Q):
            has_same_places = same_places(program.A, old.A) and same_places(program.Q, old.Q)
            if not (has_same_places and np.array_equal(program.cone_of, old.cone_of)):
                return False
            self._read(program)
            self._take_matrices()
        self.program = program
        self._costs = np.concatenate([program.c, np.zeros(program.shape[0])]) * self.image_unit
        return True

    def image(self, unknowns: Array) -> Array:
        return sparse_times(self._whole, unknowns) + self._costs

    def noise(self, unknowns: Array) -> Array:
        """In scaled units, one size will do for all."""
        return np.array(NOISE * (peak(unknowns) + peak(self._costs)))

    def factor(self, is_unknown: Array, normals: Array, bend: Array, regularisation: float) -> Solve:
        """It never pivots. If that spoils the point, the certificate shows it."""
        import qdldl

        if normals.size or not np.array_equal(is_unknown, self._factorised):
            # A stiff objective makes the rows' equations weak, so the regularisation is shared out in proportion.
            small = GENTLER * regularisation
            diagonal = np.where(is_unknown, self._diagonal(bend, small * self._stiffness, small / self._stiffness), 1.0)
            is_used = is_unknown.take(self._rows) & is_unknown.take(self._columns)
            entries = np.concatenate([self._entries, normals]) * is_used
            self._upper.data = np.concatenate([entries, diagonal]).take(self._order)
            self._factorised = np.zeros(0, bool)  # in case it fails
            if self._factor is None:
                self._factor = qdldl.Solver(self._upper, upper=True)
            else:
                self._factor.update(self._upper, upper=True)
            self._factorised = is_unknown
        return lambda side: self._factor.solve(side * is_unknown)
