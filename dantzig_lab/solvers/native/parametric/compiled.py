"""When the pivot loop is compiled.

Numba takes many seconds to compile it, and under one to load what an earlier process compiled. So the loop runs
uncompiled until that has cost about as much, or until a job is plainly large. A small call waits for nothing.
Compiling cannot be interrupted, so a call whose time limit is too short for it also runs uncompiled.
"""

import math
import os
import sys
import threading
import time
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from . import kernel

WORTH_LOADING = 0.4  # seconds
WORTH_COMPILING = 8.0
LARGE_JOB = 1.0
LONGEST_LOAD = 2.0  # seconds that a call must have left, on a slow machine
LONGEST_COMPILATION = 60.0
SECONDS_PER_PIVOT = 1e-4  # uncompiled
MOST_AT_ONCE = 2**14  # pivots of the compiled loop; time limits and Ctrl-C are seen between its calls
MOST_AT_ONCE_UNCOMPILED = 256
CACHED = "kernel.pivot_until-*"  # how the names of its files in Numba's cache begin


@cache
def _dispatcher() -> Any:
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
    pattern = f"{CACHED}.py{sys.version_info.major}{sys.version_info.minor}*.nbi"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    own = Path(chosen or os.path.join(os.environ.get("XDG_CACHE_HOME", "~/.cache"), "numba")).expanduser()
    try:
        found = [*own.glob(f"*/{pattern}"), *(() if chosen else source.parent.glob(f"__pycache__/{pattern}"))]
        return any(_is_usable(index, source) for index in found)
    except OSError:
        return False


def _is_usable(index: Path, source: Path) -> bool:
    """An index begins with the release of Numba that wrote it, and its code is in a file beside it."""
    has_code = any(index.parent.glob(f"{index.stem}.*.nbc"))
    is_of_this_numba = metadata.version("numba").encode() in index.read_bytes()[:100]
    return has_code and is_of_this_numba and index.stat().st_mtime >= source.stat().st_mtime


def _load(arguments: tuple[Any, ...], may_compile: bool) -> Any:
    """The compiled loop. A damaged cache is deleted, and then the result is None unless there is time to compile."""
    import numba

    function = _dispatcher()
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT is set
        return function
    signature = tuple(map(numba.typeof, arguments))
    try:
        function.compile(signature)
    except Exception:  # unpickling a damaged file may raise anything; a fault of our own comes up again below
        for path in Path(function.stats.cache_path or os.devnull).glob(f"{CACHED}.nb[ic]"):
            path.unlink(missing_ok=True)
        _was_compiled_before.cache_clear()
        if not may_compile:
            return None
        function.compile(signature)
    return function


class Loop:
    """The pivot loop, in whichever form has become worth using in this process."""

    def __init__(self) -> None:
        self.is_compiled = False
        self.seconds_uncompiled = 0.0
        self._function: Any = None
        self._lock = threading.Lock()

    def runs_compiled(self, seconds_left: float = math.inf) -> bool:
        """Whether the compiled loop is worth using, and can be had in this time."""
        if not self.is_compiled or self._function is not None:
            return self.is_compiled
        return seconds_left >= (LONGEST_LOAD if _was_compiled_before() else LONGEST_COMPILATION)

    def most_at_once(self, seconds_left: float) -> int:
        return MOST_AT_ONCE if self.runs_compiled(seconds_left) else MOST_AT_ONCE_UNCOMPILED

    def expect(self, pivots: float) -> None:
        if pivots * SECONDS_PER_PIVOT >= (WORTH_LOADING if _was_compiled_before() else LARGE_JOB):
            self.is_compiled = True

    def _spend(self, seconds: float) -> None:
        self.seconds_uncompiled += seconds
        if self.seconds_uncompiled >= (WORTH_LOADING if _was_compiled_before() else WORTH_COMPILING):
            self.is_compiled = True

    def __call__(self, *arguments: Any, seconds_left: float = math.inf) -> int:
        if self.runs_compiled(seconds_left):
            with self._lock:
                self._function = self._function or _load(arguments, seconds_left >= LONGEST_COMPILATION)
            # If a damaged cache has left nothing to run, the caller asks again, for fewer pivots.
            return self._function(*arguments) if self._function else kernel.PAUSED
        began = time.perf_counter()
        with np.errstate(all="ignore"):
            outcome = kernel.pivot_until(*arguments)
        self._spend(time.perf_counter() - began)
        return outcome


LOOP = Loop()
