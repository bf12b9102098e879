"""Following λ down on a working set, so that a pivot does not touch all of X."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from dantzig_lab.core.linalg.blas import Array, largest
from dantzig_lab.core.problem import Problem
from dantzig_lab.solvers.native.gram import WorkingGram

from . import cold
from .columns import Candidates
from .engine import Simplex

Breakpoint = tuple[float, Array, Array, Array, Array]
"""λ, then β's support and values, then z's."""

# When the whole problem is checked, indices past NEAR of their bound join the set, and those below FAR may leave.
NEAR = 0.92
FAR = 0.84
FEWEST_ADDED = 64
BATCH = 48  # breakpoints of a path that are checked at once
WORTH_SCREENING = 400_000  # entries of X


def levels(work: WorkingGram, simplex: Simplex) -> tuple[Array, bool]:
    """How near each index is to joining the basis, as a share of its bound; and whether an outsider is past it."""
    primal = simplex.primal
    dual = simplex.dual
    correlation = np.abs(work.problem.Xty - work.correlations(work.members[primal.index], primal.value))
    price = np.abs(work.correlations(work.members[dual.index], dual.value))
    is_violated = (correlation > primal.bound + primal.tolerance) | (price > 1 + dual.tolerance)
    is_violated[work.members] = False
    return np.maximum(correlation / primal.bound, price), bool(is_violated.any())


def admit(work: WorkingGram, level: Array) -> None:
    level = level.copy()
    level[work.members] = 0
    work.include(largest(level, min(np.count_nonzero(level > NEAR), max(FEWEST_ADDED, len(work) // 2))))


def revise(work: WorkingGram, simplex: Simplex, level: Array) -> None:
    """Let the distant go, once they are many, and admit the near. Follow this with `shift` or `descend`."""
    is_kept = level[work.members] > FAR
    is_kept[simplex.primal.index] = is_kept[simplex.dual.index] = True
    if len(work) > 2 * FEWEST_ADDED and 0 < is_kept.mean() < 0.8:
        work.keep(work.members[is_kept])
    admit(work, level)
    simplex.widen(Candidates.of(work))


def _breakpoints(simplex: Simplex, end: float) -> Iterator[Breakpoint]:
    primal = simplex.primal
    dual = simplex.dual
    members = simplex.primal.candidates.members
    for _ in simplex.pivots():
        lam = end + simplex.t * primal.bound_shift
        yield lam, members[primal.index], primal.value.copy(), members[dual.index], dual.value.copy()
    columns, beta = simplex.point(primal)
    rows, z = simplex.point(dual)
    yield end, members[columns], beta, members[rows], z


def _levels_along(work: WorkingGram, batch: list[Breakpoint]) -> Array:
    """A row for each breakpoint. An outsider that is within its bounds at two of them is so between them."""
    lams = np.array([[point[0]] for point in batch])
    products = work.many_correlations([pair for point in batch for pair in (point[1:3], point[3:])])
    return np.maximum(
        np.abs(work.problem.Xty - products[::2]) / np.maximum(lams, work.problem.lam_floor), np.abs(products[1::2])
    )


def _restarted(work: WorkingGram, problem: Problem, point: Breakpoint | None, signs: tuple[Array, Array]) -> Simplex:
    simplex = Simplex(candidates := Candidates.of(work), problem.lam, problem.lam_floor)
    if point is not None and len(point[1]):
        lam, columns, beta, rows, z = point
        simplex.resume(candidates, lam, (work.include(columns), signs[0], beta), (work.include(rows), signs[1], z))
        simplex.descend(problem.lam)
    return simplex


def _screened_breakpoints(problem: Problem) -> Iterator[Breakpoint]:
    """A batch that an outsider should have interrupted is taken back to its last sound breakpoint."""
    work = WorkingGram(problem)
    last = None
    signs = (np.zeros(0), np.zeros(0))
    work.include(largest(np.abs(problem.Xty), FEWEST_ADDED))
    while last is None or last[0] > problem.lam:
        simplex = _restarted(work, problem, last, signs)
        level = np.zeros(problem.p)
        steps = (
            (point, (simplex.primal.sign.copy(), simplex.dual.sign.copy()))
            for point in _breakpoints(simplex, problem.lam)
        )
        while batch := list(islice(steps, BATCH)):
            along = _levels_along(work, [point for point, _ in batch])
            level = along.max(axis=0)
            along[:, work.members] = 0
            sound = int(np.argmax(np.r_[along.max(axis=1) > 1 + 1e-10, True]))
            yield from (point for point, _ in batch[:sound])
            last, signs = batch[sound - 1] if sound else (last, signs)
            if sound < len(batch):
                break
        if last is not None and (is_kept := level[work.members] > FAR).mean() < 0.7 and sound:
            work.keep(np.union1d(work.members[is_kept], np.r_[last[1], last[3]]))
        admit(work, level)


def dantzig_breakpoints(problem: Problem) -> Iterator[Breakpoint]:
    """Each breakpoint from λmax down to `problem.lam`."""
    if cold.suits(problem):
        return _cold_while_it_lasts(problem)
    return _breakpoints_through_x(problem)


def _cold_while_it_lasts(problem: Problem) -> Iterator[Breakpoint]:
    reached = np.inf
    for point in cold.cold_breakpoints(problem):
        reached = point[0]
        yield point
    if reached > problem.lam:
        yield from (point for point in _breakpoints_through_x(problem) if point[0] < reached)


def _breakpoints_through_x(problem: Problem) -> Iterator[Breakpoint]:
    is_wide = problem.design.entries > WORTH_SCREENING and problem.p > 2 * problem.n
    if is_wide and problem.lam >= problem.lam_floor:
        return _screened_breakpoints(problem)
    return _breakpoints(Simplex(Candidates.whole(problem), problem.lam, problem.lam_floor), problem.lam)
