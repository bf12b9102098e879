"""From the barrier method's last iterate to a point that is exactly on its kinks, bounds and cones."""

import numpy as np
from scipy import sparse

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import selection
from dantzig_lab.core.separable import PiecewiseQuadratic

from .cones import Cones
from .newton import Held, Weights
from .restricted import Restricted
from .terms import ABOVE, BELOW, LOWER, UPPER, TermSystem

MOST_REFINEMENTS = 8
SOFTNESS = 1e-10  # a degenerate point has more tight rows than free columns
MANY_TIGHT_ROWS = 500  # beyond two for each free column; their Schur complement would then cost more than the solve
STIFF = 1e6  # times the usual weight, which such rows get instead
EXACT, ALLOWED = 1e-14, 1e-12  # errors, as shares of the terms that they come from
DUST = 1e-18  # in the same way; refinement takes a slope of zero this far and no further
ROUNDING_SHARE = 1e-2  # a soft kink's slope is a small difference, whose error grows with the row's terms
DAMPING = 1e-7  # in natural units; where the optimum is not unique, the step is the shortest


def _tight_pairs(system: TermSystem) -> Array:
    """A pair is tight if its slack is falling faster than its dual, which is a test with no units in it."""
    count = len(system.owner)
    x, y = system.before
    tight = np.zeros((4, len(system.unit)), bool)
    tight[system.slot, system.owner] = (system.x / x < system.y / y)[:count]
    return tight


def _tight_cones(system: TermSystem, cones: Cones) -> tuple[Array, Array]:
    """Which cones are at their tip, and which on their surface. The same test, on head ± ‖tail‖."""

    def falls(now: Array, before: Array, sign: int) -> Array:
        now, before = (each[len(system.owner) :] for each in (now, before))
        return (now[cones.heads] + sign * cones.tail_norm(now)) / (before[cones.heads] + sign * cones.tail_norm(before))

    outer, inner = (
        falls(system.x, system.before[0], sign) < falls(system.y, system.before[1], -sign) for sign in (1, -1)
    )
    return outer, inner & ~outer


def face_of(system: TermSystem) -> Array:
    """Flags that say which face the iterate is heading for."""
    cones = _tight_cones(system, system.cones.cones) if system.cones else ()
    return np.concatenate([_tight_pairs(system).ravel(), *cones])


def _on_their_pieces(part: Restricted, tight: Array) -> PiecewiseQuadratic:
    """The terms' functions, with each soft kink replaced by the line or the parabola that the term is heading for."""
    soft = np.flatnonzero(part.smoothing)
    f = part.functions.at(soft)
    smoothing = part.smoothing[soft]
    start = f.kink + smoothing * f.left
    end = f.kink + smoothing * f.right
    pieces = [~tight[ABOVE, soft], ~tight[BELOW, soft]]
    lower = np.select(pieces, [end, -np.inf], start)
    upper = np.select(pieces, [np.inf, start], end)
    slope = np.select(pieces, [f.right, f.left], -f.kink / smoothing)
    curvature = np.select(pieces, [0.0, 0.0], 1 / smoothing)
    return part.functions.replaced(soft, PiecewiseQuadratic.smooth(lower, upper, slope, curvature))


class _Face:
    """What is held where, and Newton's method for the optimum with just those held."""

    def __init__(self, system: TermSystem) -> None:
        self.system = system
        self.part = system.part
        self.coned = system.coned
        self.cones = cones = system.part.cones
        self.natural = system.natural
        width = system.part.width
        tight = _tight_pairs(system)
        self.functions = f = _on_their_pieces(system.part, tight)
        tight[:, system.part.smoothing > 0] = False
        corners = [tight[LOWER] | (f.lower == f.upper), tight[UPPER], tight[ABOVE] & tight[BELOW]]
        self.corner = np.select(corners, [f.lower, f.upper, f.kink], np.nan)
        self.at_tip, self.on_surface = _tight_cones(system, cones)
        self.corner[self.coned[self.at_tip[cones.owner]]] = 0
        self.is_held = ~np.isnan(self.corner)
        self.is_below = tight[ABOVE] & ~tight[BELOW]
        self.x = np.where(self.is_held[:width], self.corner[:width], system.values)
        self.is_free = ~self.is_held[:width]
        self._hold_idle_groups()
        self.free = np.flatnonzero(self.is_free)
        self.slope = system.slope.copy()
        self.cone_dual = -system.slope[self.coned[cones.heads]] * self.on_surface
        self._measure()

    def _hold_idle_groups(self) -> None:
        """At a cone's tip, a row with one entry holds its column at zero, and so needs no equation."""
        part = self.part
        terms = self.coned[self.at_tip[self.cones.owner]]
        terms = terms[(terms >= part.sparse_from) & (part.offset[terms] == 0) & (not part.is_sparse)]
        terms = terms[np.diff(part.S.indptr)[terms - part.sparse_from] == 1]
        entries = part.S.indptr[terms - part.sparse_from]
        columns, first = np.unique(part.S.indices[entries], return_index=True)
        first = first[self.is_free[columns]]
        self.idle_terms = terms[first]
        self.idle_columns = part.S.indices[entries[first]]
        self.idle_weights = part.S.data[entries[first]]
        self.x[self.idle_columns] = 0
        self.is_free[self.idle_columns] = False

    def _measure(self) -> None:
        """On a cone's surface the slope is its dual times the outward normal."""
        f = self.functions
        cones = self.cones
        self.t = self.part.times(self.x) + self.part.offset
        slope = np.where(self.is_below, f.left, f.right) + f.curvature * self.t
        self.radius = np.maximum(cones.tail_norm(self.t[self.coned]), 1e-300)
        self.normal = np.where(cones.J > 0, 1.0, -self.t[self.coned] / self.radius[cones.owner])
        slope[self.coned] = -self.cone_dual[cones.owner] * self.normal
        self.slope = np.where(self.is_held, self.slope, slope)
        self.gradient = self.part.transposed_times(self.slope)

    def factor(self) -> None:
        part = self.part
        cones = self.cones
        width = self.part.width
        reaches_free_column = part.row_sizes(1.0 * self.is_free) > 0
        self.rows = np.flatnonzero(self.is_held & reaches_free_column)
        is_stiff = len(self.rows) > MANY_TIGHT_ROWS + 2 * len(self.free)
        firm = max(self.system.matrix.holding_stiffness, STIFF * is_stiff) * self.natural
        D = np.where(self.is_held, 0.0, self.functions.curvature)
        D[:width] += DAMPING * self.natural[:width]
        D[self.rows] += firm[self.rows]
        weights = Weights(D)
        self.held = Held(selection(self.rows, len(D)), firm[self.rows], is_stiff)
        if self.on_surface.any():  # a norm curves across its direction, and not along it
            bend = np.where(cones.J < 0, (self.cone_dual / self.radius)[cones.owner], 0.0)
            D[self.coned] += bend
            firmness = self.on_surface / cones.total(1 / firm[self.coned])
            weights = Weights(D, np.sqrt(firmness)[cones.owner] * self.normal, np.sqrt(bend) * self.normal)
            normals = part.by_cone(self.normal)[np.flatnonzero(self.on_surface)]
            combinations = sparse.vstack([self.held.combinations, normals], format="csr")
            self.held = Held(combinations, np.r_[self.held.firmness, firmness[self.on_surface]], is_stiff)
        self.newton = self.system.matrix.factorised(weights, self.held, self.free, SOFTNESS, float)

    def step(self) -> None:
        depth = (self.t[self.coned[self.cones.heads]] - self.radius)[self.on_surface]
        missing = np.r_[(self.corner - self.t)[self.rows], -depth]
        pull = -(self.held.combinations.T @ (self.held.firmness * missing))
        step, _, change = self.newton.solve(self.gradient, pull, missing)
        self.x[self.free] += step[self.free]
        self.slope[self.rows] += change[: len(self.rows)]
        self.cone_dual[self.on_surface] -= change[len(self.rows) :]
        self._measure()

    def slopes(self) -> Array:
        """A held column's slope is whatever balances the rows."""
        slope = self.slope.copy()
        width = self.part.width
        slope[:width] -= self.gradient * self.is_held[:width]
        slope[self.idle_terms] -= self.gradient[self.idle_columns] / self.idle_weights
        return slope

    def errors(self, sizes: Array, pulls: Array) -> tuple[float, float]:
        """In the face's own equations, and in the inequalities that make it the optimal face."""
        f = self.functions
        t = self.t
        slope = self.slopes()
        cones = self.cones
        heads = self.coned[self.cones.heads]
        depth = (t[heads] - self.radius) / cones.total(sizes[self.coned])
        off_corner = np.where(self.is_held, t - self.corner, 0.0) / sizes
        equations = np.r_[off_corner, depth[self.on_surface], (self.gradient / pulls[: self.part.width])[self.free]]
        piece = np.where(f.has_kink & ~self.is_below, f.kink, f.lower), np.where(self.is_below, f.kink, f.upper)
        off_piece = np.where(self.is_held, 0.0, t - np.clip(t, *piece)) / sizes
        is_cornered = self.is_held & (self.part.cone_of < 0)
        mispriced = np.where(is_cornered, slope - np.clip(slope, *f.slopes(self.corner)), 0.0) / pulls
        cone_excess = (cones.tail_norm(slope[self.coned]) + slope[heads]) / pulls[heads]
        inequalities = np.r_[np.abs(off_piece), np.abs(mispriced), -depth, cone_excess]
        return float(np.abs(equations).max(initial=0)), float(inequalities.max(initial=0))


def crossover(system: TermSystem) -> tuple[Array, Array] | None:
    """The working columns and every term's slope; None if the iterate does not yet show the optimal face."""
    face = _Face(system)
    part = system.part
    sizes = system.unit + np.abs(part.offset) + part.row_sizes(np.abs(face.x))
    pulls = face.natural * system.unit + np.abs(face.slope)
    from_rounding = np.where(part.smoothing > 0, ROUNDING_SHARE * face.functions.curvature * sizes, 0.0)
    pulls[: part.width] += part.column_sizes(np.abs(face.slope) + from_rounding)
    error, excess = face.errors(sizes, pulls)
    for turn in range(MOST_REFINEMENTS if face.free.size else 0):
        if turn == 0 or (turn == 2 and face.on_surface.any()):
            face.factor()
        face.step()
        before = error
        error, excess = face.errors(sizes, pulls)
        if turn and (error < EXACT / 10 or error > before / 2 or excess > 1e3 * before + ALLOWED):
            break
    if max(error, excess) > ALLOWED or not np.isfinite(error + excess):
        return None
    # Where rows hold a column at zero, as in a group that is left out, they leave rounding error in it.
    is_noise = ~face.is_held[: part.width] & (np.abs(face.x) < EXACT * sizes[: part.width])
    slopes = face.slopes()
    slopes[np.abs(slopes) < DUST * pulls] = 0
    return np.where(is_noise, 0.0, face.x), slopes
