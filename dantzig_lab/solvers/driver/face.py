"""The bounds and cones that a point is taken to be on, and Newton's method for the optimum with just those held.

Each column and each row has a value, which must be within its bounds, and a price. Where the value is held at a bound,
the price is unknown; where it is not, the price is zero. On the surface of a cone t² = ‖u‖², and the prices are a
multiple of (t, −u). Everything is in the scaled units of equations.py.
"""

import numpy as np

from dantzig_lab.core.certificates.residuals import cone_excess, cone_sizes
from dantzig_lab.core.linalg.blas import Array, peak
from dantzig_lab.core.program import Point

from .equations import Equations, Solve

CLEARLY = 1e-3  # of two complementary numbers, one that is this share of the other is taken to be zero
PRICED = 1e-7  # of the largest multiplier
SPECK = 1e-15  # of the largest value, or of the largest price
NOTHING = np.zeros(0)


class Face:
    def __init__(self, equations: Equations, point: Point, is_of_another: bool = False) -> None:
        """If the point is another program's optimum, its priced rows are held however far their bounds have moved."""
        self.equations = equations
        self.program = program = equations.program
        self._n = n = equations.n
        self._is_column = equations.signs > 0
        self._lower = np.concatenate([program.lower, program.row_lower]) * equations.bound_unit
        self._upper = np.concatenate([program.upper, program.row_upper]) * equations.bound_unit
        self._is_range = self._lower < self._upper
        self.move_to(point)

        values, prices = self._values_and_prices()
        reach = abs(prices)
        if is_of_another:
            reach[n:][reach[n:] > PRICED * peak(reach[n:])] = np.finfo(float).max
        at_lower = values - self._lower <= reach * (prices > 0)
        at_upper = self._upper - values <= reach * (prices < 0)
        self.sides = np.where(at_lower & at_upper, np.where(prices >= 0, -1.0, 1.0), 1.0 * at_upper - at_lower)
        """−1 or 1 for a value that is held at that bound, since it is nearer to it than its price is to zero."""
        self.sides[~self._is_range] = -1
        self._at_tip = np.zeros(len(values), bool)
        self._on_surface = np.zeros(0, bool)
        """For each cone. One that is neither there nor at its tip is idle."""
        if program.cones:
            self._place_cones(values[:n], prices[:n])
        self._sound: tuple[Array, Array] | None = None

    def _place_cones(self, x: Array, reduced: Array) -> None:
        program = self.program
        coned = self.equations.coned
        self._owner = program.cone_of[coned]
        at_tip = cone_sizes(program, x) <= -CLEARLY * cone_excess(program, reduced)
        is_priced = cone_sizes(program, reduced) >= -CLEARLY * cone_excess(program, x)
        self._on_surface = ~at_tip & (x[program.cone_heads] > 0) & is_priced
        self._at_tip[coned] = at_tip[self._owner]
        self._cone_signs = np.where(coned == program.cone_heads[self._owner], 1.0, -1.0) * self._on_surface[self._owner]

    @property
    def point(self) -> Point:
        return self.equations.point(self._unknowns)

    def move_to(self, point: Point) -> None:
        self._move(np.concatenate(point) * self.equations.unit)

    def _move(self, unknowns: Array) -> None:
        self._unknowns = unknowns
        self._image = self.equations.image(unknowns)

    def _values_and_prices(self) -> tuple[Array, Array]:
        n = self._n
        values = np.concatenate([self._unknowns[:n], self._image[n:]])
        return values, np.concatenate([self._image[:n], self._unknowns[n:]])

    def _surfaces(self) -> tuple[Array, Array, Array]:
        """For the cones' columns, their normals and what they add to the Hessian's diagonal; and each t − ‖u‖."""
        heads = self.program.cone_heads
        x = self._unknowns[self.equations.coned]
        t = np.where(self._on_surface, self._unknowns[heads], 1.0)
        normals = self._cone_signs * x / t[self._owner]
        bend = -self._cone_signs * (self._image[heads] / t)[self._owner]
        return normals, bend, np.bincount(self._owner, normals * x, len(heads)) / 2

    def factor(self, regularisation: float) -> None:
        """Put the point on the face, and factorise the equations there."""
        is_held = self.sides != 0
        bounds = np.where(is_held, np.where(self.sides < 0, self._lower, self._upper), 0.0)
        is_unknown = (self._is_column ^ is_held) & ~self._at_tip
        of_columns = bounds * self._is_column
        self._wanted = bounds - of_columns
        self._move(np.where(is_unknown, self._unknowns, of_columns))
        normals, bend, _ = self._surfaces() if self.program.cones else (NOTHING, NOTHING, NOTHING)
        self._solve: Solve = np.zeros_like
        if is_unknown[: self._n].any():
            is_unknown = np.concatenate([is_unknown, self._on_surface])
            self._solve = self.equations.factor(is_unknown, normals, bend, regularisation)

    def step(self) -> float:
        """Returns its length, as a share of x or of the prices."""
        n = self._n
        side = self._wanted - self._image
        if self.program.cones:
            _, bend, depth = self._surfaces()
            side[self.equations.coned] -= bend * self._unknowns[self.equations.coned]
            side = np.concatenate([side, -depth])
        if self.program.Q.nnz or self._on_surface.any():
            step = self._solve(side)
        else:  # an LP's two sets of equations are independent, and neither's rounding error should move the other
            of_rows = side * (np.arange(len(side)) >= n)
            step = np.concatenate([self._solve(of_rows)[:n], self._solve(side - of_rows)[n:]])
        step = step[: len(self.sides)]
        self._move(self._unknowns + self.equations.signs * step)
        price_size = max(peak(self._unknowns[n:]), peak(self._image[:n])) or 1.0
        return max(peak(step[:n]) / (peak(self._unknowns[:n]) or 1.0), peak(step[n:]) / price_size)

    def _margins(self) -> Array:
        """How far each value is above its lower bound, and below its upper; or if it is held, its price from zero.

        The margins of the lower bounds come first. A negative one is a fault of the face, and not rounding error.
        """
        values, prices = self._values_and_prices()
        is_held = self.sides != 0
        noise = self.equations.noise(self._unknowns)
        of_prices = noise * self._is_column
        price_margins = np.where(self._is_range, of_prices - self.sides * prices, np.inf)
        margins = np.array([values - self._lower, self._upper - values]) + (noise - of_prices)
        return np.where(is_held, price_margins, margins)

    def _turn(self, is_faulty: Array) -> None:
        """Let go of these where they are held, and hold them where they are not."""
        below, above = is_faulty
        self.sides = np.where(below | above, np.where(self.sides == 0, 1.0 * above - below, 0.0), self.sides)

    def revise(self) -> bool:
        """Mend every fault of the face at once. Returns whether there were any."""
        is_faulty = self._margins() < 0
        if has_faults := bool(is_faulty.any()):
            self._turn(is_faulty)
        return has_faults

    def begin_with_care(self) -> None:
        """The point is taken to be the optimum of a program with shifted data, at which no margin is negative."""
        self._sound = self._unknowns, abs(self._margins())

    def revise_with_care(self) -> bool:
        """Go back to where the first fault arose on the way from the last sound point, and mend that one alone."""
        assert self._sound is not None
        margins = self._margins()
        faults = np.flatnonzero(margins < 0)
        if not faults.size:
            return False
        unknowns, before = self._sound
        shares = before.flat[faults] / (before.flat[faults] - margins.flat[faults])
        share = shares.min()
        side, place = divmod(faults[shares.argmin()], len(self.sides))
        self._unknowns = unknowns + share * (self._unknowns - unknowns)
        between = np.where(np.isfinite(before), before + share * (margins - before), np.inf)
        if self.sides[place]:
            between[:, place] = (0, self._upper[place] - self._lower[place])[:: -int(self.sides[place])]
            self.sides[place] = 0
        else:
            between[:, place] = 0
            self.sides[place] = 2 * side - 1
        self._sound = self._unknowns, np.maximum(between, 0)
        return True

    def without_specks(self) -> Point:
        """The point, with zero for each number that is only the rounding error of the others."""
        values, prices = self._values_and_prices()
        least = np.where(self._is_column, SPECK * peak(values) * (self.sides == 0), SPECK * peak(prices))
        return self.equations.point(np.where(abs(self._unknowns) > least, self._unknowns, 0.0))
