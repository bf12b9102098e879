"""The bounds and cones that a point is taken to be on, and Newton's method for the optimum with just those held.

On the surface of a cone t² = ‖u‖², and the reduced costs are a multiple of (t, −u). The unknowns of a Newton step are
the columns, the rows and then the cones. They are in scaled units, but the residuals come from the original program.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dantzig_lab.core.certificates.residuals import Residuals, cone_excess, cone_sizes
from dantzig_lab.core.linalg.blas import Array, peak
from dantzig_lab.core.linalg.matrix import row_numbers
from dantzig_lab.core.program import Point, Program
from dantzig_lab.core.separable import scatter
from dantzig_lab.presolve.scaling import Scaling

# The equations are singular at a degenerate point, so they are regularised and then refined. The larger value
# disturbs a degenerate point less, and the smaller converges on ill-conditioned equations.
REGULARISATIONS = (1e-7, 1e-12)
WORTH_SYMMETRY = 10_000  # entries
FAILING = 1e-13  # a residual above this share of its terms is more than rounding error
CLEARLY = 1e-3  # of two complementary numbers, one that is this share of the other is taken to be zero

Solve = Callable[[Array], Array]


class Equations:
    """The matrix of a Newton step, as its diagonal and the entries above that."""

    def __init__(self, scaling: Scaling, program: Program) -> None:
        self.scaling = scaling
        m, n = program.shape
        self.size = n + m + len(program.cones)
        self.coned = np.flatnonzero(program.cone_of >= 0)
        self.cost_unit = scaling.column * scaling.column_cost
        """What a reduced cost is multiplied by, to be in scaled units."""
        self._is_above = row_numbers(program.Q) < program.Q.indices
        first = row_numbers(program.Q)[self._is_above]
        second = program.Q.indices[self._is_above]
        rows = row_numbers(program.A)
        self._rows = np.concatenate([first, program.A.indices, self.coned])
        self._columns = np.concatenate([second, n + rows, n + m + program.cone_of[self.coned]])
        self._factors = np.concatenate(
            [self.cost_unit[first] * scaling.column[second], scaling.row[rows] * scaling.column[program.A.indices]]
        )
        self._read(program)

    def _read(self, program: Program) -> None:
        self._program = program
        self._entries = np.concatenate([program.Q.data[self._is_above], program.A.data]) * self._factors
        self.curvature = program.curvature * self.cost_unit * self.scaling.column

    def factor(self, is_unknown: Array, diagonal: Array, normals: Array, needs_pivoting: bool) -> Solve:
        """With the other unknowns left out. Raises RuntimeError if the matrix is exactly singular."""
        import qdldl

        unknowns = np.flatnonzero(is_unknown)
        place = np.cumsum(is_unknown) - 1
        used = np.flatnonzero(is_unknown[self._rows] & is_unknown[self._columns])
        entries = np.concatenate([self._entries, normals])[used], (place[self._rows[used]], place[self._columns[used]])
        above = sparse.csc_array(entries, (len(unknowns), len(unknowns)))
        upper = above + sparse.diags_array(diagonal[unknowns], format="csc")
        if needs_pivoting or above.nnz + upper.nnz <= WORTH_SYMMETRY:
            factor = splu(sparse.csc_array(upper + above.T))
        else:
            factor = qdldl.Solver(sparse.csc_matrix(upper), upper=True)
        return lambda side: scatter(self.size, unknowns, factor.solve(side[unknowns]))


class KeptEquations(Equations):
    """For many faces of one program. An unknown that is left out keeps its place, so the ordering is found once."""

    def __init__(self, scaling: Scaling, program: Program) -> None:
        super().__init__(scaling, program)
        every = np.arange(self.size)
        rows = np.concatenate([self._rows, every])
        columns = np.concatenate([self._columns, every])
        self._order = np.lexsort((rows, columns))
        starts = np.searchsorted(columns[self._order], np.arange(self.size + 1))
        self._upper = sparse.csc_matrix((np.ones(len(rows)), rows[self._order], starts), (self.size, self.size))
        self._factor: Any = None

    def takes(self, program: Program) -> bool:
        """Whether the program has its entries in the same places. If so, they are read."""
        old = self._program
        if program.A is old.A and program.Q is old.Q:
            return True
        for new, before in ((program.A, old.A), (program.Q, old.Q)):
            if not (np.array_equal(new.indptr, before.indptr) and np.array_equal(new.indices, before.indices)):
                return False
        if not np.array_equal(program.cone_of, old.cone_of):
            return False
        self._read(program)
        return True

    def factor(self, is_unknown: Array, diagonal: Array, normals: Array, needs_pivoting: bool) -> Solve:
        """It never pivots. If that spoils the point, the certificate shows it."""
        import qdldl

        entries = np.concatenate([self._entries, normals]) * (is_unknown[self._rows] & is_unknown[self._columns])
        self._upper.data = np.concatenate([entries, np.where(is_unknown, diagonal, 1.0)])[self._order]
        if self._factor is None:
            self._factor = qdldl.Solver(self._upper, upper=True)
        else:
            self._factor.update(self._upper, upper=True)
        return lambda side: self._factor.solve(side * is_unknown)


class Face:
    """Each array with no other note has an entry for each column and then for each row."""

    def __init__(self, equations: Equations, program: Program, point: Point) -> None:
        self.equations = equations
        self.program = program
        scaling = equations.scaling
        self._n = program.shape[1]
        self._lower = np.concatenate([program.lower, program.row_lower])
        self._upper = np.concatenate([program.upper, program.row_upper])
        self._is_range = self._lower < self._upper
        self._value_unit = np.concatenate([1 / scaling.column, scaling.row])
        self._price_unit = np.concatenate([equations.cost_unit, scaling.cost / scaling.row])
        self.move_to(point)

        price = self._price * self._price_unit
        at_lower = (self._value - self._lower) * self._value_unit <= np.maximum(price, 0)
        at_upper = (self._upper - self._value) * self._value_unit <= np.maximum(-price, 0)
        self.sides = np.where(at_lower & at_upper, np.where(price >= 0, -1, 1), at_upper.astype(int) - at_lower)
        """−1 or 1 for a value that is held at that bound, since it is nearer to it than its price is to zero."""
        self._at_tip = np.zeros(self._n, bool)
        self.on_surface = np.zeros(len(program.cones), bool)
        """For each cone. One that is neither there nor at its tip is idle."""
        if program.cones:
            self._place_cones(self.point.x / scaling.column, price[: self._n])

    def _place_cones(self, x: Array, reduced: Array) -> None:
        program = self.program
        at_tip = cone_sizes(program, x) <= -CLEARLY * cone_excess(program, reduced)
        is_priced = cone_sizes(program, reduced) >= -CLEARLY * cone_excess(program, x)
        self.on_surface = ~at_tip & (x[program.cone_heads] > 0) & is_priced
        self._at_tip[self.equations.coned] = at_tip[program.cone_of[self.equations.coned]]

    def move_to(self, point: Point) -> None:
        self.point = point
        self._value = np.concatenate([point.x, self.program.A @ point.x])
        self._price = np.concatenate([self.program.reduced_costs(*point), point.multipliers])

    def _surfaces(self) -> tuple[Array, Array, Array]:
        """For the cones' columns, their normals and what they add to the Hessian's diagonal; and each t − ‖u‖."""
        program = self.program
        if not program.cones:
            return np.zeros(0), np.zeros(0), np.zeros(0)
        coned = self.equations.coned
        owner = program.cone_of[coned]
        heads = program.cone_heads
        x = self.point.x * self._value_unit[: self._n]
        signs = np.where(coned == heads[owner], 1.0, -1.0) * self.on_surface[owner]
        t = np.where(self.on_surface, x[heads], 1.0)
        multipliers = self._price[heads] * self._price_unit[heads] / t
        depth = np.bincount(owner, signs * x[coned] ** 2, len(heads)) / (2 * t)
        return signs * x[coned] / t[owner], -signs * multipliers[owner], depth

    def factor(self, regularisation: float) -> None:
        """Put the point on the face, and factorise the equations there."""
        n = self._n
        equations = self.equations
        is_held = self.sides != 0
        self._wanted = np.where(is_held, np.where(self.sides < 0, self._lower, self._upper), 0.0)
        is_free = ~(is_held[:n] | self._at_tip)
        self.move_to(Point(np.where(is_free, self.point.x, self._wanted[:n]), self.point.multipliers * is_held[n:]))

        normals, bend, _ = self._surfaces()
        diagonal = np.full(equations.size, -regularisation)
        diagonal[:n] = equations.curvature + regularisation
        diagonal[equations.coned] += bend
        is_unknown = np.concatenate([is_free, is_held[n:], self.on_surface])
        # With no cone the matrix is quasi-definite, and the larger regularisation lets it do without pivoting.
        needs_pivoting = regularisation < REGULARISATIONS[0] or bool(self.on_surface.any())
        self._solve = (
            equations.factor(is_unknown, diagonal, normals, needs_pivoting) if is_free.any() else np.zeros_like
        )

    def step(self) -> float:
        """Returns its length, as a share of the point's size."""
        n = self._n
        count = len(self.sides)
        x, multipliers = self.point
        coned = self.equations.coned
        _, bend, depth = self._surfaces()
        dual = -(self._price * self._price_unit)[:n]
        dual[coned] -= bend * (x * self._value_unit[:n])[coned]
        primal = np.concatenate([((self._wanted - self._value) * self._value_unit)[n:], -depth])
        if self.program.Q.nnz or self.on_surface.any():
            step = self._solve(np.concatenate([dual, primal]))
        else:  # an LP's two sets of equations are independent, and neither's rounding error should move the other
            step = self._solve(np.concatenate([dual, 0 * primal]))
            step[:n] = self._solve(np.concatenate([0 * dual, primal]))[:n]
        self.move_to(Point(x + step[:n] / self._value_unit[:n], multipliers - step[n:count] / self._price_unit[n:]))
        size = max(peak(self._value * self._value_unit), peak(self._price * self._price_unit))
        return peak(step[:count]) / size if size else 0.0

    def revise(self) -> bool:
        """Take in the bounds that the point has passed, and let go of those whose price has the wrong sign."""
        n = self._n
        program = self.program
        excess = np.where(self.sides == 0, np.maximum(self._lower - self._value, self._value - self._upper), 0.0)
        misprice = self.sides * self._price * self._is_range
        if excess[n:].max(initial=0) > 0:
            excess[n:] -= FAILING * program.matrix.magnitudes(self.point.x)
        if misprice[:n].max(initial=0) > 0:
            misprice[:n] -= FAILING * Residuals(program, *self.point).column_terms
        self.sides[misprice > 0] = 0
        self.sides[excess > 0] = np.where(self._value < self._lower, -1, 1)[excess > 0]
        return bool((excess > 0).any() or (misprice > 0).any())
