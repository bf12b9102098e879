"""What a run prints: a bar on a terminal or plain lines in a log, and the table at the end."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import groupby
from typing import Any

from dantzig_lab.core.text import aligned, number, one_line

from ..results import Row

LOG_SECONDS = 5
SHOWN = {
    "objective": 9, "gap": 1, "violation": 1, "nonzeros": 3, "iterations": 3, "build_s": 2, "compile_s": 2,
    "solve_s": 3, "recovered": 3, "beta_error": 2,
}  # fmt: skip


def _describe(row: Row) -> str:
    lam = "" if row["lam"] is None else f", λ = {row['lam']:.4g}"
    return one_line(f"{row['data']}{lam}, {row['model']} on {row['solver']}")


def _bar() -> Any:
    from rich import progress as parts
    from rich.console import Console

    times = parts.TimeElapsedColumn(), "left", parts.TimeRemainingColumn()
    columns = (
        parts.BarColumn(25),
        parts.MofNCompleteColumn(),
        *times,
        parts.TextColumn("{task.description}", markup=False),
    )
    console = Console(stderr=True)
    return parts.Progress(*columns, console=console, transient=True, refresh_per_second=2, speed_estimate_period=86400)


@contextmanager
def progress(total: int) -> Iterator[Callable[[Row], None]]:
    """Yields the function to call with each finished row."""
    if not sys.stderr.isatty():
        count = iter(range(1, total + 1))

        def log(row: Row) -> None:
            took = "" if row["total_s"] is None else f" in {row['total_s']:.3g} s"
            print(f"[{next(count)}/{total}] {_describe(row)}: {row['status']}{took}", file=sys.stderr, flush=True)

        yield log
        return
    with _bar() as bar:
        task = bar.add_task("starting", total=total)
        yield lambda row: bar.update(task, advance=1, description=f"last: {row['status']}")


@contextmanager
def counting(what: str) -> Iterator[Callable[[int, int], None]]:
    """Yields the function to call with how many are done, and of how many. A log gets a line every few seconds."""
    if sys.stderr.isatty():
        with _bar() as bar:
            task = bar.add_task(what, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    last = time.monotonic()

    def log(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() > last + LOG_SECONDS:
            last = time.monotonic()
            print(f"[{done}/{total}] {what}", file=sys.stderr, flush=True)

    yield log


@contextmanager
def still_working(describe: Callable[[], str]) -> Iterator[None]:
    """Within this, a line says every few seconds what is being done, even in the middle of one long call."""
    finished = threading.Event()
    started = time.monotonic()

    def report() -> None:
        while not finished.wait(LOG_SECONDS):
            print(f"[{time.monotonic() - started:.0f} s] {one_line(describe())}", file=sys.stderr, flush=True)

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        finished.set()
        reporter.join()


def summary(rows: list[Row]) -> str:
    """A table for each data set and λ, then the reason for each cell that has no answer."""
    blocks = []
    for (data, n, p), of_data in groupby(rows, lambda row: (row["data"], row["n"], row["p"])):
        by_lambda: dict[float | None, list[Row]] = {}
        for row in of_data:
            by_lambda.setdefault(row["lam"], []).append(row)
        for lam, group in by_lambda.items():
            shown = {name: digits for name, digits in SHOWN.items() if any(row[name] is not None for row in group)}
            lines = [["model", "solver", "status", *shown]]
            for row in group:
                picked = f" ({row['solved_by']})" if row["solver"] == "auto" and row["solved_by"] else ""
                numbers = (number(row[name], digits) for name, digits in shown.items())
                lines.append([row["model"], row["solver"] + picked, row["status"], *numbers])
            title = (
                one_line(data)
                + ("" if n is None else f": n = {n}, p = {p}")
                + ("" if lam is None else f", λ = {lam:.6g}")
            )
            blocks.append(f"{title}\n{aligned(lines, left=3)}")
    reasons = (
        one_line(f"{row['status']}: {row['model']} on {row['solver']}: {row['message']}")
        for row in rows
        if row["objective"] is None
    )
    return "\n\n".join(filter(None, [*blocks, "\n".join(dict.fromkeys(reasons))]))
