"""The process that runs cells and holds them to their limits: `python -m dantzig_lab.runners.execution.supervisor`.

It imports everything once and then starts a child for each task, so a cell has a clean heap and its own peak
memory. Only small tasks share a child. On Linux the child is forked, and starts at once. It kills a child that passes
a limit. When its input closes, which is what the runner's death looks like from here, it kills the child and exits.
"""

import ctypes
import gc
import multiprocessing
import os
import pickle
import queue
import shutil
import signal
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

import dantzig_lab.api.solving  # noqa: F401 (imported here once, not in every child)
from dantzig_lab.core.solution import VERDICTS, Status
from dantzig_lab.solvers import solvers

from ..results import Outcome
from .cell import MEGABYTE
from .environment import environment

POLL_SECONDS = 0.05
MEMORY_SHARE = 0.8  # of the machine, where the config sets no limit
MOST_LOG_BYTES = 2_000_000
MOST_GROWTH_MB = 200  # a task that takes more may leave its child too large for the next one
SOUND = (*VERDICTS, Status.UNSUPPORTED, Status.ITERATION_LIMIT)
PR_SET_PDEATHSIG = 1
START_METHOD = os.environ.get("DANTZIG_LAB_START_METHOD") or ("fork" if sys.platform == "linux" else "spawn")
CONTEXT: Any = multiprocessing.get_context(START_METHOD)


def grace(limit: float) -> float:
    """A solver that keeps its own limit is given this long to return its last point."""
    return 3 + limit / 10


def _serve(connection: Any, log_name: str) -> None:
    """The child's loop. A task is a function that takes `announce` and returns an Outcome."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)  # should the supervisor itself be killed
    with open(log_name, "ab") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    with suppress(EOFError):
        while True:
            outcome = pickle.loads(connection.recv_bytes())(connection.send)
            sys.stdout.flush()
            with suppress(OSError, TypeError):  # Windows has no handle for the running process
                ctypes.CDLL(None).fflush(None)
            connection.send(outcome)


def _kill_cells() -> None:
    """With whatever they started. multiprocessing's own helper, a child of this process too, is left alone."""
    for child in multiprocessing.active_children():
        with suppress(psutil.Error):
            for process in psutil.Process(child.pid).children(recursive=True):
                with suppress(psutil.Error):
                    process.kill()
        child.kill()


def _resident_mb(pid: int) -> float:
    try:
        return psutil.Process(pid).memory_info().rss / MEGABYTE
    except psutil.Error:
        return 0.0


def _watch(child: Any, connection: Any, row: dict[str, Any], seconds: float, megabytes: float) -> Outcome:
    """Wait for the child's outcome, or make one that says how it ended."""
    began = time.monotonic()
    peak = 0.0
    timing = False
    while True:
        if connection.poll(POLL_SECONDS) or not child.is_alive():
            try:
                message = connection.recv() if connection.poll() else None
            except (EOFError, OSError):
                message = None
            if isinstance(message, dict):
                row = message
                began = time.monotonic()
                timing = message.pop("is_timed", True)
            elif message is None:
                child.join(5)
                code = child.exitcode or 0
                how = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with code {code}"
                status = Status.ERROR
                words = f"the worker process {how}"
                break
            elif (peak := message.row.get("peak_mb", 0.0)) <= megabytes:
                return message
        peak = max(peak, _resident_mb(child.pid))
        if peak > megabytes:
            status = Status.MEMORY_LIMIT
            words = f"stopped at {peak:,.0f} MB, past the limit of {megabytes:,.0f} MB"
            break
        # Starting up and making the data are not the solver's time, but they must end too.
        if time.monotonic() - began > seconds + (grace(seconds) if timing else 30):
            status = Status.TIME_LIMIT
            words = f"killed after {time.monotonic() - began:.0f} s; the limit is {seconds:g} s"
            break
    return Outcome(row | {"status": status, "message": words, "peak_mb": peak})


def _take_log(path: Path) -> str:
    text = ""
    with suppress(OSError), path.open("r+b") as log:
        log.seek(max(path.stat().st_size - MOST_LOG_BYTES, 0))
        text = log.read().decode(errors="replace")
        log.truncate(0)
    return text


class _Children:
    """Runs each task in a new child, or a small one in the child that the last small one left in good order."""

    def __init__(self, log: Path) -> None:
        self._log = log
        self._child: Any = None
        self._connection: Any = None

    def _start(self) -> None:
        self._connection, theirs = CONTEXT.Pipe()
        self._child = CONTEXT.Process(target=_serve, args=(theirs, str(self._log)))
        self._child.start()
        theirs.close()

    def _stop(self) -> None:
        if self._child is not None:
            _kill_cells()
            self._child.join()
            self._connection.close()
            self._child = None

    def run(self, task: bytes, row: dict[str, Any], seconds: float, megabytes: float | None, is_small: bool) -> Outcome:
        if not (is_small and self._child is not None and self._child.is_alive()):
            self._stop()
            self._start()
        megabytes = megabytes or MEMORY_SHARE * psutil.virtual_memory().total / MEGABYTE
        with suppress(OSError):  # the child has died, which watching it will show
            self._connection.send_bytes(task)
        outcome = _watch(self._child, self._connection, row, seconds, megabytes)
        row = outcome.row
        if not (is_small and row["status"] in SOUND and row["peak_mb"] - row.get("base_mb", 0) < MOST_GROWTH_MB):
            self._stop()
        outcome.log = _take_log(self._log)
        return outcome


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the runner decides what Ctrl-C means
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    waiting: queue.Queue[Any] = queue.Queue()
    folder = Path(tempfile.mkdtemp(prefix="dantzig-lab-"))

    def listen() -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                waiting.put(pickle.load(requests))
        _kill_cells()
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    for module in (solver.requires[0] for solver in solvers().values() if solver.requires):
        with suppress(ImportError):
            __import__(module)
    machine = environment()
    gc.freeze()  # a child's collections then leave the shared pages alone
    children = _Children(folder / "cell.log")
    while True:
        outcome = children.run(*waiting.get())
        outcome.environment = machine
        with suppress(BrokenPipeError):
            pickle.dump(outcome, replies)
            replies.flush()


if __name__ == "__main__":
    main()
