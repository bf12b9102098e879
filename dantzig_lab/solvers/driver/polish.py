"""Taking a nearly optimal point to the exact one, by solving the equations of the bounds that it is on."""

from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np

from dantzig_lab.core.certificates.residuals import Residuals, admissible
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Point, Program
from dantzig_lab.presolve.reductions import presolved
from dantzig_lab.presolve.scaling import Scaling
from dantzig_lab.solvers.base import Settings

from .deadline import within
from .equations import REGULARISATIONS, Equations
from .face import Face

REFINEMENTS = 4
ROUNDS = 4  # in which the face is revised
TIDYING_ROUNDS = 8  # a number that is set to zero can leave the next one alone in its row
FAILING = 1e-13  # a residual above this share of its terms is more than rounding error
FAILING_CONE = 1e-8  # no method lands exactly on a cone's surface
NEGLIGIBLE = 1e-9  # in scaled units
DUST = 1e-20  # in scaled units; refinement takes a zero this far and no further
SNAPS = (1e-8, 1e-6, 1e-4)  # in scaled units; a degenerate number is off by the square root of the solver's error
BEYOND_SNAPS = 10 * max(SNAPS)  # a row that is missed by more cannot be mended by so small a change
NEARER = 0.1  # a point is worth drawing in if that leaves this share of its size


def restated(program: Program, point: Point) -> Point:
    """With the columns that presolve would remove, such as a norm's, worked out exactly from the others."""
    reduction = presolved(program)
    return reduction.postsolve(*reduction.apply(*point))


def tidied(scaling: Scaling, program: Program, point: Point) -> Point:
    """Set to zero the negligible numbers that are all there is to a row, a column or a cone, and so fail it."""
    for _ in range(TIDYING_ROUNDS):
        at = Residuals(program, *point)
        x, multipliers = scaling.apply(at.x, at.multipliers)
        outside, mispriced = (np.r_[each > FAILING_CONE, False][program.cone_of] for each in (at.cones, at.dual_cones))
        rows = 1.0 * (at.rows > FAILING)
        columns = 1.0 * ((at.columns > FAILING) | mispriced)
        in_failing = program.matrix.magnitudes(rows, True) + abs(program.Q) @ columns + outside
        small_x = (in_failing > 0) & (at.x != program.nearest_to_zero) & (abs(x) < NEGLIGIBLE)
        small_y = (program.matrix.magnitudes(columns) > 0) & (at.multipliers != 0) & (abs(multipliers) < NEGLIGIBLE)
        point = Point(np.where(small_x, program.nearest_to_zero, at.x), np.where(small_y, 0.0, at.multipliers))
        if not (small_x.any() or small_y.any()):
            break
    return point


def polished(
    scaling: Scaling, program: Program, point: Point, start: Point | None = None, settings: Settings | None = None
) -> Iterator[Point]:
    """Candidates, for the caller's certificate to choose among. Of many solutions, each is the nearest to `start`."""
    if not np.isfinite(np.r_[point]).all():
        return
    equations = Equations(scaling, program)
    point = Point(np.clip(point.x, program.lower, program.upper), admissible(program, point.multipliers))
    for regularisation in REGULARISATIONS:
        face = Face(equations, point)
        face.move_to(start or point)
        for _ in range(ROUNDS):
            try:
                within((settings or Settings()).seconds_left, partial(face.factor, regularisation))
            except TimeoutError:
                return
            except RuntimeError:  # it is exactly singular
                break
            for _ in range(REFINEMENTS):
                face.step()
            solved = face.point
            if not np.isfinite(np.r_[solved]).all():
                break
            yield (tidy := tidied(scaling, program, solved))
            if (is_dust := (tidy.x != 0) & (abs(scaling.apply(*tidy)[0]) < DUST)).any():
                yield Point(np.where(is_dust, 0.0, tidy.x), tidy.multipliers)
            if not face.revise():
                break


def _snapped_to(values: Array, targets: Array, reach: Array | float) -> Array:
    return np.where(abs(values - targets) < reach, targets, values)


def snapped(scaling: Scaling, program: Program, point: Point, settings: Settings) -> Iterator[Point]:
    """Candidates from the point with its small numbers set to zero, and those near a bound set to the bound.

    Each is also offered with no multipliers, which is the proof where the bounds and cones alone limit the objective.
    """
    activity = program.A @ point.x
    excess = np.maximum(program.row_lower - activity, activity - program.row_upper) * scaling.row
    if excess.max(initial=0) > BEYOND_SNAPS:
        return
    no_multipliers = np.zeros(program.shape[0])
    sizes = abs(scaling.apply(*point).multipliers)
    for reach in SNAPS:
        x = point.x
        for targets in (program.lower, program.upper, program.nearest_to_zero):
            x = _snapped_to(x, targets, reach * scaling.column)
        for multipliers in (np.where(sizes < reach, 0.0, point.multipliers), no_multipliers):
            start = Point(x, multipliers)
            for candidate in chain([start], polished(scaling, program, start, settings=settings)):
                yield candidate
                yield Point(candidate.x, no_multipliers)


def drawn_in(
    scaling: Scaling, program: Program, point: Point, columns: Array, settings: Settings | None = None
) -> Iterator[Point]:
    """Candidates on the same bounds as a point that is far out, with these columns much nearer the origin."""

    def size(x: Array) -> float:
        return abs((x - program.nearest_to_zero) / scaling.column)[columns].max()

    start = Point(np.where(columns, program.nearest_to_zero, point.x), point.multipliers)
    for candidate in chain([start], polished(scaling, program, point, start, settings)):
        if size(candidate.x) <= NEARER * size(point.x):
            yield candidate


def sharpened(scaling: Scaling, program: Program, point: Point) -> Point:
    """From an interior point: of each distance to a bound and its price, the smaller in scaled units becomes zero."""
    scaled = scaling.program
    x, multipliers = scaling.apply(*point)
    reduced = scaled.reduced_costs(x, multipliers)
    activity = scaled.A @ x
    slack = np.minimum(activity - scaled.row_lower, scaled.row_upper - activity)
    on_bounds = np.select(
        [x - scaled.lower < reduced, scaled.upper - x < -reduced], [program.lower, program.upper], point.x
    )
    return Point(on_bounds, np.where(slack > abs(multipliers), 0.0, point.multipliers))
