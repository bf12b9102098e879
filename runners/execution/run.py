"""Running a config into a result folder, doing only what the folder lacks."""

from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import closing

import numpy as np

from dantzig_lab.core.solution import Solution, Status
from dantzig_lab.pipeline.capabilities import choose_solver

from ..config.plan import Cell, Plan
from ..results import Folder, Row
from .environment import cores, environment
from .executors import Executor
from .progress import progress


def _is_finished(cell: Cell, folder: Folder, retry_errors: bool) -> bool:
    if (record := folder.record(cell.key)) is None:
        return False
    status = record["row"]["status"]
    if status in (Status.TIME_LIMIT, Status.MEMORY_LIMIT):
        return record["limits"] == cell.limits  # a limit affects only the cells that reached it
    if status == Status.UNAVAILABLE:
        return not choose_solver(cell.solver).available
    return not (retry_errors and status == Status.ERROR)


def _start_for(cell: Cell, folder: Folder) -> Solution | None:
    record = folder.record(cell.after) if cell.after else None
    if (
        record is None
        or record["row"]["status"] != Status.OPTIMAL
        or "beta" not in (arrays := folder.arrays(cell.after or ""))
    ):
        return None
    if len(arrays["beta"]) != cell.data.shape[1]:
        return None
    return Solution(arrays["beta"], arrays["dual"], np.nan, np.nan, np.nan, Status.OPTIMAL, 0, "")


def _execute(cells: list[Cell], folder: Folder, executor: Executor, report: Callable[[Row], None]) -> None:
    """Run the cells in order, but each after the one it starts from."""
    keys, ready, running = {cell.key for cell in cells}, deque[Cell](), 0
    followers: dict[str | None, list[Cell]] = defaultdict(list)
    for cell in cells:
        (followers[cell.after] if cell.after in keys else ready).append(cell)
    while ready or running:
        while ready and executor.has_room():
            executor.submit(ready[0], _start_for(ready.popleft(), folder))
            running += 1
        cell, outcome = executor.next_finished()
        running -= 1
        report(folder.save(cell.key, outcome, cell.limits))
        ready.extendleft(followers.pop(cell.key, []))


def run(
    plan: Plan,
    cells: list[Cell],
    folder: Folder,
    make_executor: Callable[[], Executor],
    force: bool = False,
    retry_errors: bool = False,
) -> tuple[list[Row], int]:
    """Returns the rows of `cells`, and how many of them the folder already had. The caller holds the lock."""
    config = plan.config
    manifest = {
        "name": plan.file.name,
        "description": config.description,
        "report": config.report.model_dump(mode="json", exclude_unset=True),
        "swept": plan.sweep_columns,
        "cells": [cell.key for cell in plan.cells],
    }
    folder.begin(manifest, plan.file.resolved(), environment() | {"threads": config.threads or cores()})
    missing = [cell for cell in cells if force or not _is_finished(cell, folder, retry_errors)]
    if missing:
        with closing(make_executor()) as executor, progress(len(missing)) as report:
            _execute(missing, folder, executor, report)
        folder.write_tables()
    return [record["row"] for cell in cells if (record := folder.record(cell.key))], len(cells) - len(missing)
