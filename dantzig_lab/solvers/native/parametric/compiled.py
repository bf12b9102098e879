"""When the pivot loop is compiled.

Numba takes many seconds to compile it, and under one to load what an earlier process compiled. So the loop runs
uncompiled until that has cost about as much, or until a job is plainly large. A small call waits for nothing.
"""

import os
import sys
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from . import kernel

WORTH_LOADING = 0.4  # seconds
WORTH_COMPILING = 8.0
LARGE_JOB = 1.0
SECONDS_PER_PIVOT = 1e-4  # uncompiled
MOST_AT_ONCE = 2**14  # pivots of the compiled loop; time limits and Ctrl-C are seen between its calls
MOST_AT_ONCE_UNCOMPILED = 256


@cache
def _compiled() -> Callable[..., int]:
    import numba
    from numba.extending import overload, register_jitable

    options = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}
    for function, twin in kernel.TWINS.items():
        overload(function, jit_options=options, strict=False)(lambda *types, twin=twin: twin)
    for step in kernel.STEPS:
        register_jitable(error_model="numpy")(step)
    try:
        return numba.njit(kernel.pivot_until, nogil=True, cache=True, error_model="numpy")
    except RuntimeError:  # there is no folder that the compiled code can be kept in
        return numba.njit(kernel.pivot_until, nogil=True, error_model="numpy")


@cache
def _was_compiled_before() -> bool:
    """Numba keeps the code beside the source; or, if that is read-only, in its own folder."""
    source = Path(kernel.__file__)
    pattern = f"kernel.pivot_until-*.py{sys.version_info.major}{sys.version_info.minor}*.nbi"
    own = os.environ.get("NUMBA_CACHE_DIR") or os.path.join(os.environ.get("XDG_CACHE_HOME", "~/.cache"), "numba")
    try:
        found = [*source.parent.glob(f"__pycache__/{pattern}"), *Path(os.path.expanduser(own)).glob(f"*/{pattern}")]
        return any(index.stat().st_mtime >= source.stat().st_mtime for index in found)
    except OSError:
        return False


class Loop:
    """The pivot loop, in whichever form has become worth using in this process."""

    def __init__(self) -> None:
        self.is_compiled = False
        self.seconds_uncompiled = 0.0
        self._lock = threading.Lock()

    @property
    def most_at_once(self) -> int:
        return MOST_AT_ONCE if self.is_compiled else MOST_AT_ONCE_UNCOMPILED

    def expect(self, pivots: float) -> None:
        if pivots * SECONDS_PER_PIVOT >= (WORTH_LOADING if _was_compiled_before() else LARGE_JOB):
            self.is_compiled = True

    def count_elsewhere(self, pivots: float) -> None:
        """These will be made by other code, unless the loop is compiled."""
        self._spend(pivots * SECONDS_PER_PIVOT)

    def _spend(self, seconds: float) -> None:
        self.seconds_uncompiled += seconds
        if self.seconds_uncompiled >= (WORTH_LOADING if _was_compiled_before() else WORTH_COMPILING):
            self.is_compiled = True

    def __call__(self, *arguments: Any) -> int:
        if self.is_compiled:
            with self._lock:
                function = _compiled()
            return function(*arguments)
        began = time.perf_counter()
        with np.errstate(all="ignore"):
            outcome = kernel.pivot_until(*arguments)
        self._spend(time.perf_counter() - began)
        return outcome


LOOP = Loop()
