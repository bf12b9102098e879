"""Showing that a long job is going on: a bar on a terminal, or a line every few seconds in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .text import one_line

LOG_SECONDS = 5


def new_bar() -> Any:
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
def counting(what: str, always_ends: bool = False) -> Iterator[Callable[[int, int], None]]:
    """Yields the function to call with how many are done, and of how many.

    A log gets a line every few seconds, and with `always_ends` one at the end.
    """
    if sys.stderr.isatty():
        with new_bar() as bar:
            task = bar.add_task(what, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    last = time.monotonic()

    def log(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() > last + LOG_SECONDS or (done == total and always_ends):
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
