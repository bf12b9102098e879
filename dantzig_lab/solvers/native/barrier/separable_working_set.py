"""The barrier method on a working set that moves between its iterations, for any presolved program."""

import numpy as np

from dantzig_lab.core.program import Point
from dantzig_lab.core.separable import Separable
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import Settings, SolverResult, stopped

from .crossover import crossover, face_of
from .moving_set import MovingSet
from .pricing import Prices
from .whole import FINISH_ANYWAY, FINISH_FROM, HOPELESS, MOST_ITERATIONS, WATCH_FROM, Accepts, solve_whole

# The set moves once its residual and its progress are below these, or else after this many iterations.
SETTLED_RESIDUAL = 0.01
SETTLED_PROGRESS = 0.1
MOST_WAIT = 4
STALLED = 14  # iterations without settling; the set is then taken to be infeasible, and starts again larger
MOST_RESTARTS = 5


def _as_result(status: Status, prices: Prices, n: int) -> SolverResult:
    return stopped(status, prices.value[:n], 0.0 - prices.slope[n:])


@np.errstate(all="ignore")  # a failed step shows as NaN, and is then not taken
def solve_separable(
    program: Separable, settings: Settings, start: Point | None, accepts: Accepts = lambda result: False
) -> SolverResult:
    n = program.shape[1]
    restarts = 0
    if not n:
        return stopped(Status.OPTIMAL, np.zeros(0), -np.clip(0.0, *program.rows.slopes(program.offset)))
    working = MovingSet(program, start, whole=settings.working_set is False)
    if working.is_whole:
        return solve_whole(working.system, settings, accepts)
    last = working.prices(*working.system.point())
    best = (np.inf, last)
    face = np.zeros(0, bool)
    for _ in range(MOST_ITERATIONS):
        if limit := settings.limit():
            return _as_result(limit, working.prices(*working.system.point()), n)
        if not working.waited and working.is_outgrown():
            working = MovingSet(program, None, whole=True)
            return solve_whole(working.system, settings, accepts)
        settings.iterations += 1
        working.waited += 1
        system = working.system
        try:
            system.iterate()
            progress = system.progress
            residual = system.residual
        except np.linalg.LinAlgError:
            progress = residual = np.nan
        part = working.part
        last_face = face
        face = face_of(system) if progress < WATCH_FROM else face[:0]
        settings.log(
            f"dense-barrier: {len(part.rows)} rows, {part.width} columns, μ {progress:.1e}, residual {residual:.1e}"
        )
        is_settled = progress < SETTLED_PROGRESS and residual < SETTLED_RESIDUAL
        has_failed = not HOPELESS < progress + residual < 1e30
        if not (is_settled or has_failed or working.waited % MOST_WAIT == 0):
            continue
        last = last if has_failed else working.prices(*system.point())
        if has_failed or working.waited >= (3 * STALLED if working.inside.all() else STALLED):
            if working.inside.all() or restarts == MOST_RESTARTS or best[0] < np.inf:
                break
            restarts += 1
            working.restart(last, with_everything=restarts == MOST_RESTARTS)
            working.state.allows_single = False
        elif progress < FINISH_FROM and not working.violated(last):
            if system.error() < best[0]:
                best = system.error(), last
            is_steady = np.array_equal(face, last_face) or progress < FINISH_ANYWAY
            if is_steady and (exact := _crossed_over(working)):
                if not working.violated(exact):
                    return _as_result(Status.OPTIMAL, exact, n)
                working.move(exact)
            elif progress < FINISH_ANYWAY and (near := _balanced(working)) and accepts(near):
                return near
        elif is_settled or working.violated(last):
            working.move(last)
    return _as_result(Status.INACCURATE, best[1] if best[0] < np.inf else last, n)


def _crossed_over(working: MovingSet) -> Prices | None:
    try:
        point = crossover(working.system)
    except np.linalg.LinAlgError:
        return None
    return point and working.prices(*point)


def _balanced(working: MovingSet) -> SolverResult | None:
    try:
        return _as_result(Status.OPTIMAL, working.prices(*working.system.balanced()), working.n)
    except np.linalg.LinAlgError:
        return None
