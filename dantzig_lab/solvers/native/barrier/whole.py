"""The barrier method on all of a presolved program at once."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.separable import scatter
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import Settings, SolverResult, stopped

from .crossover import crossover, face_of
from .terms import TermSystem

Accepts = Callable[[SolverResult], bool]
"""Whether a point that is not exactly on its face passes the certificate all the same."""

# Values of progress. A crossover costs several iterations, so at first it waits until two in a row show the same face.
WATCH_FROM = 1e-4
FINISH_FROM = 1e-7
FINISH_ANYWAY = 1e-10
HOPELESS = 1e-17
ROUNDING = 1e-9  # a residual that further iterations only shuffle
MOST_ITERATIONS = 200
MOST_CROSSOVERS = 3
# The method has stalled once its error has not fallen by this factor in so many iterations. Under `auto` another
# solver is waiting, so it is less patient.
FALL = 2.0
PATIENCE = 42
AUTOMATIC_PATIENCE = 15


def _result(system: TermSystem, status: Status, x: Array, slope: Array) -> SolverResult:
    part = system.part
    n_rows, n_columns = part.program.shape
    return stopped(status, scatter(n_columns, part.columns, x), scatter(n_rows, part.rows, 0.0 - slope[part.width :]))


def solve_whole(system: TermSystem, settings: Settings, accepts: Accepts) -> SolverResult:
    patience = AUTOMATIC_PATIENCE if settings.is_automatic else PATIENCE
    errors = [np.inf]
    best = system.point()
    face = np.zeros(0, bool)
    crossovers = 0
    with suppress(np.linalg.LinAlgError):
        for _ in range(MOST_ITERATIONS):
            if limit := settings.limit():
                return _result(system, limit, *system.point())
            settings.iterations += 1
            system.iterate()
            progress = system.progress
            residual = system.residual
            settings.log(f"dense-barrier: {system.part.width} columns, μ {progress:.1e}, residual {residual:.1e}")
            error = max(progress, residual)
            if error < min(errors):
                best = system.point()
            errors.append(error)
            has_stalled = len(errors) > patience and FALL * min(errors[-patience:]) > min(errors[:-patience])
            if has_stalled or not HOPELESS < progress + residual < 1e30:
                break
            if progress >= WATCH_FROM:
                continue
            last_face = face
            face = face_of(system)
            is_steady = progress < FINISH_FROM and np.array_equal(face, last_face)
            if (is_steady and crossovers < MOST_CROSSOVERS) or progress < FINISH_ANYWAY:
                crossovers += 1
                if exact := _crossed_over(system):
                    result = _result(system, Status.OPTIMAL, *exact)
                    if not system.is_approximate or accepts(result):
                        return result
            if progress < FINISH_ANYWAY and accepts(near := _result(system, Status.OPTIMAL, *system.balanced())):
                return near
            if progress < HOPELESS and residual < ROUNDING:  # what is left was lost in presolve, and needs polishing
                return _result(system, Status.OPTIMAL, *best)
    return _result(system, Status.INACCURATE, *best)


def _crossed_over(system: TermSystem) -> tuple[Array, Array] | None:
    try:
        return crossover(system)
    except np.linalg.LinAlgError:
        return None
