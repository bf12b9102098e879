"""Where cells run: here, one at a time, or on a Dask cluster. Both use the same Worker."""

import logging
import threading
from collections import deque
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

from dantzig_lab.core.errors import InputError, UnavailableError
from dantzig_lab.core.solution import Solution

from ..config.plan import Cell
from ..results import Outcome
from .environment import cores
from .worker import Worker, lost

CONNECT_SECONDS = 15


class Executor(Protocol):
    def has_room(self) -> bool: ...
    def submit(self, cell: Cell, start: Solution | None) -> None: ...
    def next_finished(self) -> tuple[Cell, Outcome]: ...
    def close(self) -> None: ...


class Local:
    def __init__(self) -> None:
        self._worker = Worker()
        self._waiting: deque[tuple[Cell, Solution | None]] = deque()

    def has_room(self) -> bool:
        return not self._waiting

    def submit(self, cell: Cell, start: Solution | None) -> None:
        self._waiting.append((cell, start))

    def next_finished(self) -> tuple[Cell, Outcome]:
        cell, start = self._waiting.popleft()
        return cell, self._worker.run(cell, start)

    def close(self) -> None:
        self._worker.close()


_per_thread = threading.local()


def _run_on_dask(task: tuple[Cell, Solution | None]) -> Outcome:
    from distributed import get_worker

    if not hasattr(_per_thread, "worker"):
        _per_thread.worker = Worker(get_worker().address)
    return _per_thread.worker.run(*task)


class Dask:
    """A local cluster of `workers` processes, or the cluster at a scheduler's `address`."""

    def __init__(self, address: str | None, workers: int | None) -> None:
        try:
            import distributed
        except ImportError:
            raise UnavailableError('running on Dask needs: pip install "dask[distributed]" (the dask extra)') from None
        self._distributed = distributed
        self._threads = None
        self._cluster = None
        if address is None:
            workers = workers or cores()
            self._threads = max(cores() // workers, 1)
            self._cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                memory_limit=0,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
        try:
            self._client = distributed.Client(address or self._cluster, timeout=CONNECT_SECONDS)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        self._running: dict[Any, Cell] = {}

    def has_room(self) -> bool:
        """Each task carries its data, so only a few wait at the scheduler."""
        return len(self._running) <= 2 * sum(self._client.nthreads().values())

    def submit(self, cell: Cell, start: Solution | None) -> None:
        task = replace(cell, threads=cell.threads or self._threads), start
        self._running[self._client.submit(partial(_run_on_dask, task), pure=False)] = cell

    def next_finished(self) -> tuple[Cell, Outcome]:
        """Dask itself runs a cell again elsewhere if its worker dies."""
        try:
            future = next(iter(self._distributed.wait(list(self._running), return_when="FIRST_COMPLETED").done))
            cell = self._running.pop(future)
            if future.status == "error":
                return cell, lost(cell, f"Dask could not run this cell: {future.exception()}")
            return cell, future.result()
        except (CancelledError, OSError) as error:
            raise ConnectionError(f"the Dask scheduler was lost ({error})") from None

    def close(self) -> None:
        self._client.close()
        if self._cluster is not None:
            self._cluster.close()
