"""An LP's optimal basis, and how far one bound or one cost can move while it stays optimal.

Each row is a variable too: Ax − s = 0, with the row's bounds on s. The work is done in scaled units.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dantzig_lab.core.certificates.kkt import certify_program
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import identity
from dantzig_lab.core.program import Point, Program
from dantzig_lab.core.separable import scatter
from dantzig_lab.presolve.scaling import Scaling
from dantzig_lab.solvers.base import DEFAULT_TOL, Settings, SolverResult, Start
from dantzig_lab.solvers.external.highs import AT_UPPER, BASIC, solve_with

from .polish import tidied

TIGHT = 1e-9  # a slack or a price below this share of its terms is zero
PIVOT = 1e-11  # a smaller rate is rounding error
SAME = 1e-7  # two points that differ by less, in scaled units, are one vertex
PRIMAL_METHOD = {"simplex_strategy": 4}  # in HiGHS's numbering
AT_ONCE = 200  # right-hand sides


def _steps(rates: Array, below: Array, above: Array) -> Array:
    """For each column of `rates`, the least and the greatest t with below ≤ t · rate ≤ above."""
    rates = np.where(np.abs(rates) > PIVOT * np.abs(rates).max(axis=0, initial=1), rates, np.nan)
    ends = below[:, None] / rates, above[:, None] / rates
    return np.array(
        [np.fmax.reduce(np.minimum(*ends), initial=-np.inf), np.fmin.reduce(np.maximum(*ends), initial=np.inf)]
    )


def _chunks(index: Array) -> Iterator[Array]:
    return (index[at : at + AT_ONCE] for at in range(0, len(index), AT_ONCE))


class Basis:
    def __init__(self, scaling: Scaling, point: Point, statuses: Array) -> None:
        self.scaling = scaling
        self.point = point
        program = scaling.program
        self.n = program.shape[1]
        x, multipliers = scaling.apply(*point)
        self.W = sparse.hstack([program.A, -identity(program.shape[0])], format="csc")
        self.lower = np.r_[program.lower, program.row_lower]
        self.upper = np.r_[program.upper, program.row_upper]
        self.value = np.clip(np.r_[x, program.A @ x], self.lower, self.upper)
        self.is_basic = statuses == BASIC
        self.at_upper = statuses == AT_UPPER
        self.basic, self.resting = np.flatnonzero(self.is_basic), np.flatnonzero(~self.is_basic)
        self.price = np.where(self.is_basic, 0.0, np.r_[program.reduced_costs(x, multipliers), multipliers])
        self._factor = splu(self.W[:, self.basic]) if self.basic.size else None

    def _solve(self, sides: Array, trans: str = "N") -> Array:
        return self._factor.solve(sides, trans) if self._factor else sides

    @property
    def is_degenerate(self) -> bool:
        """Whether a basic variable is on a bound."""
        room = np.minimum(self.value - self.lower, self.upper - self.value)
        is_used = np.r_[np.ones(self.n, bool), np.diff(self.scaling.program.A.indptr) > 0]
        return bool((room <= TIGHT * np.maximum(np.abs(self.value), 1))[self.is_basic & is_used].any())

    @property
    def has_ties(self) -> bool:
        """Whether a resting variable could move at no cost."""
        return bool(((np.abs(self.price) <= TIGHT) & (self.lower < self.upper))[self.resting].any())

    def _room(self) -> tuple[Array, Array]:
        return (self.lower - self.value)[self.basic], (self.upper - self.value)[self.basic]

    def bound_ranges(self, rows: Array) -> Array:
        """The two ends for each row's nearer bound. An equality's two sides move together."""
        places = self.n + rows
        value = self.value[places]
        lower = self.lower[places]
        upper = self.upper[places]
        is_upper = np.where(self.is_basic[places], upper - value < value - lower, self.at_upper[places])
        is_equality = lower == upper
        ends = np.array(
            [np.where(is_upper | is_equality, value, -np.inf), np.where(is_upper & ~is_equality, np.inf, value)]
        )
        for chunk in _chunks(np.flatnonzero(~self.is_basic[places])):
            ends[:, chunk] = value[chunk] + _steps(self._solve(-self.W[:, places[chunk]].toarray()), *self._room())
        ends[0] = np.where(is_upper & ~is_equality, np.maximum(ends[0], lower), ends[0])
        ends[1] = np.where(is_upper | is_equality, ends[1], np.minimum(ends[1], upper))
        return ends / self.scaling.row[rows]

    def widening_range(self, rows: Array) -> Array:
        """The least and the greatest amount by which all these rows' bounds can move outwards together."""
        outward = scatter(len(self.value), self.n + rows, self.scaling.row[rows])
        moved = np.where(self.is_basic, 0.0, np.where(self.at_upper, outward, -outward))
        moved[self.basic] = self._solve(-(self.W @ moved))
        rates = np.r_[moved - outward, -moved - outward]
        room = np.r_[self.upper - self.value, self.value - self.lower]
        size = np.abs(outward).max()
        return _steps(rates[:, None] / size, np.full(len(room), -np.inf), room)[:, 0] / size

    def cost_ranges(self, columns: Array) -> Array:
        """The two ends for each column's cost."""
        may_rise = self.value < self.upper
        may_fall = self.value > self.lower
        may_rise[self.resting] &= ~self.at_upper[self.resting]
        may_fall[self.resting] &= self.at_upper[self.resting] | np.isinf(self.lower[self.resting])
        # A price must not come to pay for a move that its variable is able to make.
        below = np.where(may_rise, -np.maximum(self.price, 0), -np.inf)
        above = np.where(may_fall, -np.minimum(self.price, 0), np.inf)
        steps = np.array([below[columns], above[columns]])
        for chunk in _chunks(np.flatnonzero(self.is_basic[columns])):
            units = 1.0 * (self.basic[:, None] == columns[chunk])
            rates = -(self.W[:, self.resting].T @ self._solve(units, "T"))
            steps[:, chunk] = _steps(rates, below[self.resting], above[self.resting])
        scaling = self.scaling
        return (scaling.program.c[columns] + steps) / (scaling.column * scaling.column_cost)[columns]


def _basis_on_face(program: Program, x: Array) -> Start:
    """A basis whose vertex has every bound tight that x has: the optimum for costs that press against them."""
    values = np.r_[x, program.A @ x]
    near = TIGHT * np.maximum(np.abs(values), 1)
    at_lower = values - np.r_[program.lower, program.row_lower] <= near
    at_upper = np.r_[program.upper, program.row_upper] - values <= near
    pressure = 1.0 * at_lower - at_upper
    costs = pressure[: len(x)] + program.A.T @ pressure[len(x) :]
    return Start(basis=solve_with("simplex", program.with_objective(costs, program.Q, 0.0), Settings()).basis)


def _searches(program: Program, point: Point) -> Iterator[SolverResult]:
    """The first keeps x if x is a vertex, since the primal method leaves an optimum only by steps of no length."""
    near = solve_with("simplex", program, Settings(), Start(*point))
    if near.primal is None or not np.allclose(near.primal, point.x, rtol=SAME, atol=SAME):
        yield solve_with("simplex", program, Settings(own=PRIMAL_METHOD), _basis_on_face(program, point.x))
    yield near
    yield solve_with("simplex", program, Settings())


def optimal_basis(scaling: Scaling, program: Program, point: Point) -> Basis:
    """The simplex method goes from an optimum to a vertex, which is certified in its turn."""
    for found in _searches(scaling.program, scaling.apply(*point)):
        if found.basis is not None and found.primal is not None and found.dual is not None:
            vertex = tidied(scaling, program, scaling.postsolve(found.primal, found.dual))
            if certify_program(program, *vertex).passes(DEFAULT_TOL):
                return Basis(scaling, vertex, np.r_[found.basis])
    raise InputError("no basis passes the certificate, so there are no ranges; the numbers may differ too much in size")
