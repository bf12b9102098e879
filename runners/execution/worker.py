"""The runner's handle on a supervisor process."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from dantzig_lab.core.solution import Solution, Status

from ..config.plan import Cell
from ..results import Outcome, Row
from .cell import Announce, blank_row, run_cell
from .environment import cores

# A solver's own time_limit leaves out building the model, so the kill allows this long for that.
BUILDING_SECONDS = 10


class Worker:
    """Runs cells one at a time. The supervisor starts on first use, and again if it is lost."""

    def __init__(self, name: str = "local") -> None:
        self.name = name
        self._process: subprocess.Popen[bytes] | None = None

    def _start(self, threads: int) -> "subprocess.Popen[bytes]":
        limits = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), str(threads))
        # -P keeps the working folder off the path, where a user's file could shadow a library.
        command = [sys.executable, "-P", "-m", "dantzig_lab.runners.execution.supervisor"]
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | limits)

    def run(self, cell: Cell, start: Solution | None) -> Outcome:
        own = cell.options.get("time_limit")
        seconds = cell.time_limit if own is None else min(cell.time_limit, own + BUILDING_SECONDS)
        task = partial(run_cell, cell, start)
        return self.supervise(task, blank_row(cell), seconds, cell.memory_limit_mb, cell.threads, cell.is_small)

    def supervise(
        self,
        task: Callable[[Announce], Outcome],
        row: Row,
        seconds: float,
        megabytes: float | None = None,
        threads: int | None = None,
        is_small: bool = False,
    ) -> Outcome:
        """If the task does not end by itself, the outcome is `row` with the reason."""
        if self._process is None or self._process.poll() is not None:
            self.close()
            self._process = self._start(threads or cores())
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        try:
            pickle.dump((pickle.dumps(task), row, seconds, megabytes, is_small), self._process.stdin)
            self._process.stdin.flush()
            outcome: Outcome = pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.close()
            outcome = Outcome(row | {"status": Status.ERROR, "message": "the process that supervised it died"})
        outcome.row["worker"] = self.name
        return outcome

    def close(self) -> None:
        process = self._process
        self._process = None
        if process is None:
            return
        for pipe in (process.stdin, process.stdout):
            with suppress(OSError):
                pipe and pipe.close()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()


def lost(cell: Cell, reason: str) -> Outcome:
    return Outcome(blank_row(cell) | {"status": Status.ERROR, "message": reason})
