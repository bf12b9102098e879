"""How the solvers did over a set of problems: the shifted geometric mean of their times, and their profile."""

from typing import Any, NamedTuple

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.solution import VERDICTS, Status
from dantzig_lab.core.text import csv_text, number

from ..results import problem_of
from .tables import Table

Record = dict[str, Any]


class Standing(NamedTuple):
    solver: str
    solved: int
    cells: int
    seconds: float
    fastest: float
    """The same mean, of each cell's quickest repeat."""
    slowest: float
    statuses: list[str]


def shifted_geometric_mean(seconds: Array, shift: float) -> float:
    return float(shift * np.expm1(np.log1p(seconds / shift).mean()))


def _charged(records: list[Record], column: str) -> Array:
    """A cell with no checked verdict is charged its time limit."""
    cells = ((each["row"], each["limits"][0]) for each in records)
    return np.array([row[column] if row["status"] in VERDICTS else time_limit for row, time_limit in cells])


def standings(records: list[Record], shift: float) -> list[Standing]:
    by_solver: dict[str, list[Record]] = {}
    for record in records:
        by_solver.setdefault(record["row"]["solver"], []).append(record)
    found = []
    for solver, own in by_solver.items():
        statuses = [each["row"]["status"] for each in own]
        solved = sum(status in VERDICTS for status in statuses)
        median, fastest, slowest = (
            shifted_geometric_mean(_charged(own, column), shift) for column in ("solve_s", "solve_s_min", "solve_s_max")
        )
        found.append(Standing(solver, solved, len(own), median, fastest, slowest, statuses))
    return found


def as_csv(found: list[Standing]) -> str:
    rows = [(each.solver, each.solved, each.cells, each.seconds) for each in found]
    return csv_text([("solver", "solved", "cells", "shifted_geomean_s"), *rows])


def solver_summary(records: list[Record], shift: float) -> list[Table]:
    """Empty unless there are several problems and several solvers."""
    found = standings(records, shift)
    n_problems = len({problem_of(each["row"]) for each in records})
    if len(found) < 2 or n_problems < 2:
        return []
    columns = {
        "solver": [each.solver for each in found],
        "solved": [str(each.solved) for each in found],
        "cells": [str(each.cells) for each in found],
        "shifted_geomean_s": [number(each.seconds) for each in found],
    }
    if any((each["row"]["repeats"] or 1) > 1 for each in records):
        columns["over repeats"] = [f"{number(each.fastest)} to {number(each.slowest)}" for each in found]
    for status in (Status.UNSUPPORTED, Status.UNAVAILABLE):
        counts = [each.statuses.count(status) for each in found]
        if any(counts):
            columns[str(status)] = list(map(str, counts))
    note = f"The mean of solve_s is shifted by {shift:g} s. A cell with no checked verdict is charged the time limit."
    if any(each.cells < n_problems for each in found):
        note += " The solvers had different problems, so their means do not compare."
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return [Table(f"The solvers on {n_problems} problems", list(columns), rows, note)]
