"""Running a config into a result folder, doing only what the folder lacks."""

import sys
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import closing

import numpy as np

from dantzig_lab.core.solution import Solution, Status

from ..config.plan import Cell, Plan
from ..results import Folder, Row
from .environment import cores, environment
from .executors import Executor
from .progress import progress
from .reruns import to_solve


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
    keys = {cell.key for cell in cells}
    ready = deque[Cell]()
    running = 0
    followers: dict[str | None, list[Cell]] = defaultdict(list)
    for cell in cells:
        (followers[cell.after] if cell.after in keys else ready).append(cell)
    while ready or running:
        while ready and executor.has_room():
            executor.submit(ready[0], _start_for(ready.popleft(), folder))
            running += 1
        cell, outcome = executor.next_finished()
        running -= 1
        report(folder.save(cell.key, outcome, cell.limits, cell.inputs))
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
    missing, reasons = to_solve(cells, folder, force, retry_errors)
    for reason in reasons:
        print(reason, file=sys.stderr)
    if missing:
        with closing(make_executor()) as executor, progress(len(missing)) as report:
            _execute(missing, folder, executor, report)
        folder.write_tables()
    return [record["row"] for cell in cells if (record := folder.record(cell.key))], len(cells) - len(missing)
