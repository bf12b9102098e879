"""Pivoting on a working set, so that a pivot does not touch all of X.

Rows and columns join together, since a principal block of XᵀX always leaves the restricted LP feasible.
"""

from collections.abc import Iterator

import numpy as np

from dantzig_lab.core.linalg.blas import Array, largest
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import FEASIBLE, Breakdown, Settings, slack_tolerance
from dantzig_lab.solvers.native.gram import WorkingGram
from dantzig_lab.solvers.native.parametric.follower import Basis, Breakpoint

from .vertex import Vertex

# When the whole problem is checked, indices past NEAR of their bound join the set, and those below FAR may leave.
NEAR = 0.95
FAR = 0.88
FEWEST_ADDED = 64
BATCH = 48  # breakpoints of a path that are checked at once
WORTH_SCREENING = 1_000_000  # p times the largest basis


def first_vertex(problem: Problem, is_screened: bool | None = None) -> Vertex:
    """β = 0. By default it is on a working set if X is large and wide."""
    if is_screened is None:
        is_screened = problem.p * problem.n > WORTH_SCREENING and problem.p > 2 * problem.n
    if not is_screened:
        return Vertex(problem)
    work = WorkingGram(problem)
    work.include(largest(np.abs(problem.Xty), FEWEST_ADDED))
    return Vertex(problem, work)


def levels(work: WorkingGram, points: list[Breakpoint]) -> tuple[Array, bool]:
    """How near each index comes to its bounds at these points, as a share; and whether an outsider is past one.

    An outsider that is within its bounds at two breakpoints is so between them.
    """
    problem = work.problem
    products, errors = work.many_correlations([pair for point in points for pair in (point[1:3], point[3:])])
    bounds = np.array([[point[0] + slack_tolerance(point[0], problem.lam_floor)] for point in points])
    of_rows = (np.abs(problem.Xty - products[::2]) + errors[::2]) / bounds
    of_columns = (np.abs(products[1::2]) + errors[1::2]) / (1 + FEASIBLE)
    level = np.maximum(of_rows, of_columns).max(axis=0)
    is_violated = level > 1
    is_violated[work.members] = False
    return level, bool(is_violated.any())


def admit(work: WorkingGram, level: Array) -> None:
    level = level.copy()
    level[work.members] = 0
    work.include(largest(level, min(np.count_nonzero(level > NEAR), max(FEWEST_ADDED, len(work) // 2))))


def revise(work: WorkingGram, basis: Basis, level: Array) -> None:
    """Let the distant go, once they are many, and admit the near."""
    is_kept = level[work.members] > FAR
    if len(work) > 2 * FEWEST_ADDED and 0 < is_kept.mean() < 0.8:
        work.keep(np.union1d(work.members[is_kept], np.r_[basis.support, basis.tight]))
    admit(work, level)


def settle(vertex: Vertex, status: Status, lam: float, settings: Settings) -> tuple[Status, Array]:
    """Admit outsiders and cross over, until none is violated. Also returns the last `levels`."""
    level = np.zeros(0)
    while vertex.work is not None and status == Status.OPTIMAL:
        level, is_violated = levels(vertex.work, [vertex.breakpoint])
        if not is_violated:
            break
        admit(vertex.work, level)
        status = vertex.cross_over(vertex.basis, lam, settings)
    return status, level


def exact_path(vertex: Vertex, end: float, settings: Settings) -> Iterator[Breakpoint]:
    """The breakpoints down to `end`. A batch that an outsider should have interrupted is taken again, with it."""
    work = vertex.work
    if work is None:
        for batch in vertex.follower.breakpoints(end, settings):
            yield from batch
        return
    while True:
        basis = vertex.basis
        lam = vertex.follower.t
        sound_level = None
        for found in vertex.follower.breakpoints(end, settings, BATCH):
            batch = list(map(vertex.located, found))
            level, is_violated = levels(work, [*batch, vertex.breakpoint])
            if is_violated:
                break
            yield from batch
            basis = vertex.basis
            lam = vertex.follower.t
            sound_level = level
        else:
            return
        if sound_level is None:  # nothing may leave until there is progress, or the set could go round in a circle
            admit(work, level)
        else:
            revise(work, basis, np.maximum(level, sound_level))
        vertex.resume(basis, lam)


def dantzig_breakpoints(problem: Problem) -> Iterator[Breakpoint]:
    """Each breakpoint from λmax down to `problem.lam`."""
    vertex = first_vertex(problem)
    yield from exact_path(vertex, problem.lam, Settings())
    if vertex.follower.status != Status.OPTIMAL:
        raise Breakdown
    vertex.refine()
    yield problem.lam, *vertex.breakpoint[1:]
