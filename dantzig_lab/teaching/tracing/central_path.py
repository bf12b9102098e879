"""The central path: for each μ > 0, the feasible point at which every slack times its multiplier equals μ."""

from copy import copy

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Program
from dantzig_lab.solvers.native.barrier.general import GeneralSystem
from dantzig_lab.solvers.native.barrier.mehrotra import Orthant

MOST_NEWTON_STEPS = 60
CENTRED = 1e-7  # the most by which a product may differ from μ, as a share of it
FEASIBLE = 1e-9  # the program is scaled, so that its numbers are near one
THINNEST = 1e-7  # a slack below this at the first point means that the region has no inside
FIRST_MU = 3.0  # times the μ of the solver's own start, so as to begin well away from the optimum
N_POINTS, FALL = 70, 0.8  # of the curve that is drawn, and the share of μ that is kept from one to the next


def _centre(system: GeneralSystem, mu: float) -> bool:
    """Newton's method for the path's point at μ. Returns whether it got there."""
    geometry = Orthant()
    for _ in range(MOST_NEWTON_STEPS):
        distance = np.abs(system.x * system.y / mu - 1).max()
        if not np.isfinite(distance):
            return False
        if distance <= CENTRED and system.residual() <= FEASIBLE * max(1.0, mu):
            return True
        try:
            system.factor()
        except np.linalg.LinAlgError:
            return False
        direction = system.direction(mu - system.x * system.y)
        length = min(geometry.longest(system.x, direction.dx), geometry.longest(system.y, direction.dy))
        system.move(direction, length, length)
    return False


def start_on_path(program: Program) -> GeneralSystem | None:
    """None if there is no path, which needs a point strictly inside the region, and one inside the dual's."""
    system = GeneralSystem(program)
    if not system.x.size:
        return None
    with np.errstate(all="ignore"):
        is_centred = _centre(system, FIRST_MU * float(np.mean(system.x * system.y)))
    return system if is_centred and system.x.min() > THINNEST and system.x.max() < 1 / THINNEST else None


def points_of_path(start: GeneralSystem) -> list[tuple[Array, Array]]:
    """From the start to near the optimum, with their multipliers."""
    system = copy(start)
    mu = float(np.mean(system.x * system.y))
    points: list[tuple[Array, Array]] = []
    with np.errstate(all="ignore"):
        while len(points) < N_POINTS and _centre(system, mu):
            points.append(system.point())
            mu *= FALL
    return points
