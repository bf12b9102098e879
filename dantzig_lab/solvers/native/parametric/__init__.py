"""The engine for the general Dantzig problem, with any number of right-hand sides."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from dantzig_lab.core.kinds.general_dantzig import widths_of
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import Meter, Settings, SolverResult, Start, stopped

from .compiled import LOOP
from .entries import GivenMatrix, matrix_of
from .follower import Follower

Item = TypeVar("Item")
Result = TypeVar("Result")

TYPICAL_PIVOTS = 0.1  # for each right-hand side, as a share of G's order
TASKS_FOR_EACH_THREAD = 16


def available_threads() -> int:
    """The cores, or fewer if the usual variables limit BLAS to fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = (os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"))
    return min([cores, *(int(limit) for limit in limits if limit.isdecimal() and int(limit))])


def on_threads(function: Callable[[Item], Result], items: Sequence[Item], threads: int | None) -> Iterator[Result]:
    """In order. Only the compiled loop lets other threads run, so nothing else is worth them."""
    threads = threads or available_threads()
    if threads == 1 or not LOOP.is_compiled or len(items) == 1:
        yield from map(function, items)
        return
    step = -(-len(items) // (threads * TASKS_FOR_EACH_THREAD))
    pool = ThreadPoolExecutor(threads)
    try:
        for results in pool.map(lambda at: [*map(function, items[at : at + step])], range(0, len(items), step)):
            yield from results
    finally:
        pool.shutdown(cancel_futures=True)


def own_count(settings: Settings) -> Settings:
    """The same limits, with a count of iterations that no other thread shares."""
    return replace(settings, meter=Meter(settings.iterations, settings.started))


def widening(matrix: GivenMatrix, widths: Array) -> Array:
    """The direction δ in which the bounds are opened. If they are all alike, t is what is added to each."""
    if np.ptp(widths) == 0:
        return np.ones(len(widths))
    sizes = matrix.entries.row_size
    return np.where(widths > 0, widths, sizes * (widths / sizes).max())


def solve_general(problem: Problem, settings: Settings, start: Start | None = None) -> SolverResult:
    """With no feasible point, the result has the proof for the column that needs the widest bounds."""
    n_rows, n_columns = problem.design.shape
    H = problem.Y
    widths = widths_of(problem)
    weights = np.broadcast_to(problem.params["weights"], (n_columns, problem.k))
    matrix = matrix_of(problem.design)
    LOOP.expect(problem.k * TYPICAL_PIVOTS * min(n_rows, n_columns))
    B = np.zeros((problem.k, n_columns))
    Z = np.zeros((problem.k, n_rows))
    stopped_short: list[tuple[float, int, Follower]] = []

    def solve_column(column: int) -> tuple[Status, int]:
        d = widths[:, column]
        follower = Follower(matrix, H[:, column], d, widening(matrix, d), weights[:, column])
        # Once one column is infeasible, the others only have to show whether they need still wider bounds.
        status = follower.to(max((t for t, *_ in stopped_short), default=0.0), own_count(settings))
        if status == Status.INFEASIBLE:
            stopped_short.append((follower.t, column, follower))
        B[column], Z[column] = follower.point()
        return status, follower.pivots

    status = Status.OPTIMAL
    is_in_turn = settings.max_iterations is not None or not LOOP.runs_compiled(settings.seconds_left)
    threads = 1 if is_in_turn else problem.params.get("threads")
    for done, (found, pivots) in enumerate(on_threads(solve_column, range(problem.k), threads), 1):
        settings.iterations += pivots
        if settings.watcher:
            settings.watcher(done=done)
        if found not in (Status.OPTIMAL, Status.INFEASIBLE):
            status = found
        if done < problem.k and (limit := settings.limit()):
            return stopped(limit, B.T, Z.T)
    settings.log(f"ds-simplex: {problem.k} right-hand sides, {settings.iterations} iterations")
    return _infeasible(problem, stopped_short) if stopped_short else stopped(status, B.T, Z.T)


def sweep_general(problem: Problem, lams: Array) -> Iterator[SolverResult]:
    """Each column goes on from its last basis. Where one has no feasible point, the sweep ends with its proof."""
    matrix = matrix_of(problem.design)
    widths = widths_of(problem.but(lam=0.0)).T
    weights = np.broadcast_to(problem.params["weights"], (problem.p, problem.k)).T
    ones = np.ones(problem.n)
    followers = [Follower(matrix, h, d, ones, w) for h, d, w in zip(problem.Y.T, widths, weights, strict=True)]
    for lam in lams:
        advance = partial(Follower.to, end=lam, settings=Settings())
        statuses = list(on_threads(advance, followers, problem.params.get("threads")))
        if Status.INFEASIBLE in statuses:
            short = [(each.t, k, each) for k, each in enumerate(followers) if each.status == Status.INFEASIBLE]
            yield _infeasible(problem.but(lam=0.0), short)
            return
        B, Z = map(np.array, zip(*(follower.point() for follower in followers), strict=True))
        yield stopped(Status.OPTIMAL, B.T, Z.T)


def _infeasible(problem: Problem, stopped_short: list[tuple[float, int, Follower]]) -> SolverResult:
    t, column, follower = max(stopped_short, key=lambda each: each[:2])
    rays = np.zeros(problem.Y.shape)
    rays[:, column] = follower.ray()
    needed = widths_of(problem)[:, column] + t * follower.data.delta
    return SolverResult(Status.INFEASIBLE, _needs_in_words(problem, column, needed), None, rays, bound=needed.max())


def _needs_in_words(problem: Problem, column: int, needed: Array) -> str:
    name = problem.response_names[column] if problem.response_names else column
    who = f", which column {name!r} needs" if problem.k > 1 else ""
    if np.ptp(needed) == 0:
        return f"the smallest feasible λ is {_rounded_up(needed[0])}{who}"
    factor = (needed / widths_of(problem)[:, column]).min()
    return f"the bounds would have to be {_rounded_up(factor)} times as wide{who}"


def _rounded_up(value: float) -> str:
    """So that the number as printed is feasible."""
    unit = 10.0 ** (np.floor(np.log10(value)) - 5)
    return f"{np.ceil(value / unit - 1e-6) * unit:.6g}"
