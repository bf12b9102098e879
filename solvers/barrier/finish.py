"""From the barrier method's last iterate to a point that is exactly on its kinks and bounds."""

import numpy as np

from dantzig_lab.core.blas import Array
from dantzig_lab.core.separable import scatter

from .terms import ABOVE, BELOW, LOWER, UPPER, TermSystem

REFINEMENTS = 4
SOFTNESS = 1e-10  # a degenerate point has more tight rows than free columns
ALLOWED = 1e-12  # in natural units
DAMPING = 1e-7  # in natural units; where the optimum is not unique, the step is the shortest


def _tight_pairs(system: TermSystem) -> Array:
    """A pair is tight if its slack is falling faster than its price, which is a test with no units in it."""
    count, (x, y) = len(system.owner), system.before
    tight = np.zeros((4, len(system.unit)), bool)
    tight[system.slot, system.owner] = (system.x / x < system.y / y)[:count]
    return tight


def finish(system: TermSystem) -> tuple[Array, Array] | None:
    """The working columns and every term's slope; None if the iterate does not yet show the optimal face."""
    part, f, tight, width = system.part, system.part.functions, _tight_pairs(system), system.part.width
    corners = [tight[LOWER] | (f.lower == f.upper), tight[UPPER], tight[ABOVE] & tight[BELOW]]
    corner = np.select(corners, [f.lower, f.upper, f.kink], np.nan)
    is_held, is_below = ~np.isnan(corner), tight[ABOVE] & ~tight[BELOW]
    is_smooth, line = ~is_held & (part.cone_of < 0), np.where(is_below, f.left, f.right)
    x, slope, free = (
        np.where(is_held[:width], corner[:width], system.values),
        system.slope.copy(),
        np.flatnonzero(~is_held[:width]),
    )

    rows = width + np.flatnonzero(is_held[width:])
    E = system.rows_of(rows)
    reaches = E[:, free].any(axis=1)
    rows, natural = rows[reaches], system.state.mu / system.unit**2
    D = np.where(is_smooth, f.curvature, 0.0)
    D[:width] += DAMPING * natural[:width]
    if cones := system.cones:
        cones.rescale(system.x, system.y)
    newton = system.newton(D, rows, E[reaches], free, SOFTNESS) if free.size else None
    for turn in range(REFINEMENTS + 1):
        t = part.times(x) + part.offset
        slope = np.where(is_smooth, line + f.curvature * t, slope)
        gradient = part.transposed_times(slope)
        if newton is None or turn == REFINEMENTS:
            break
        missing = (corner - t)[rows]
        pull = part.transposed_times(scatter(len(t), rows, natural[rows] * missing))
        step, change = newton.solve((pull - gradient)[free], missing)
        x[free] += step
        slope[rows] += change
        if cones:
            moved = part.times(scatter(width, free, step))[system.coned]
            slope[system.coned] += cones.scaled(cones.scaled(moved, -1), -1)

    slope[:width] -= gradient * is_held[:width]
    on_piece = np.clip(t, np.where(f.has_kink & ~is_below, f.kink, f.lower), np.where(is_below, f.kink, f.upper))
    primal = np.abs(t - np.where(is_held, corner, on_piece)) / (system.unit + np.abs(part.offset))
    least, greatest = f.slopes(np.where(is_held, corner, t))
    dual = np.where(is_held, slope - np.clip(slope, least, greatest), 0.0)
    dual[free] = gradient[free]
    dual = np.abs(dual) / (natural * system.unit + np.abs(slope))
    return (x, slope) if max(primal.max(), dual.max()) <= ALLOWED else None
