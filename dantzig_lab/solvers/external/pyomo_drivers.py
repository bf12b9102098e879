"""Using one of Pyomo's solver interfaces without disturbing the rest of the process.

The interfaces share a stack of temporary files, and some take over the process's output, so threads take turns.
"""

import io
import logging
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, redirect_stderr, redirect_stdout
from typing import Any

_TURN = threading.RLock()
LOGGERS = ("pyomo.core", "pyomo.opt", "pyomo.solvers", "pyomo.common", "pyomo.contrib")


@contextmanager
def _without_warnings() -> Iterator[None]:
    """Pyomo logs warnings about what the returned status also says. Other threads keep theirs."""
    solving = threading.get_ident()

    def is_of_another_thread(record: logging.LogRecord) -> bool:
        return threading.get_ident() != solving

    with ExitStack() as stack:
        for logger in map(logging.getLogger, LOGGERS):
            logger.addFilter(is_of_another_thread)
            stack.callback(logger.removeFilter, is_of_another_thread)
        yield


@contextmanager
def _with_streams() -> Iterator[None]:
    """Pyomo flushes both streams, and a program without a console has neither."""
    with ExitStack() as stack:
        if sys.stdout is None:
            stack.enter_context(redirect_stdout(io.StringIO()))
        if sys.stderr is None:
            stack.enter_context(redirect_stderr(io.StringIO()))
        yield


@contextmanager
def _without_capture() -> Iterator[None]:
    """Pyomo silences a solver by capturing the process's output, and so swallows what other threads write."""
    from pyomo.common import tee

    mode = tee.OVERRIDE_CAPTURE_OUTPUT
    tee.OVERRIDE_CAPTURE_OUTPUT = tee.CaptureOutputMode.DISABLE
    try:
        yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = mode


def _silenced() -> AbstractContextManager[object]:
    from pyomo.common.tee import capture_output

    return capture_output(capture_fd=True)


def _open(interface: str, cleanup: ExitStack) -> Any:
    """None if it is not installed, or has no licence."""
    import pyomo.environ as pyo

    try:
        if interface == "gurobi_direct":  # silent in an environment of its own, so there is nothing to capture
            cleanup.enter_context(_without_capture())
            driver = pyo.SolverFactory(interface, manage_env=True, options={"LogToConsole": 0})
            cleanup.callback(driver.close)
        else:
            driver = pyo.SolverFactory(interface)
        with _silenced() if interface.startswith("appsi_") else nullcontext():  # these try a solve, and print its log
            is_ready = driver.available(exception_flag=False) and getattr(driver, "license_is_valid", lambda: True)()
        if interface == "cyipopt":  # it says that it is available without the library that evaluates a model
            from pyomo.contrib.pynumero.asl import AmplInterface

            is_ready = is_ready and AmplInterface.available()
    except Exception:  # each interface has its own way of saying that it is not installed
        return None
    return driver if is_ready else None


@contextmanager
def first_driver(interfaces: Sequence[str]) -> Iterator[Any]:
    """The first of these interfaces that is ready, or None. It is this thread's alone until the block ends."""
    with _TURN, _with_streams(), _without_warnings():
        for interface in interfaces:
            with ExitStack() as cleanup:
                if (driver := _open(interface, cleanup)) is not None:
                    yield driver
                    return
        yield None


def mute_errors(driver: Any) -> None:
    """CPLEX's package prints an error whenever Pyomo asks for a solution that a model does not have."""
    from dantzig_lab.algebra.pyomo_internals import before_cplex_solves, native_model

    def mute() -> None:
        if (model := native_model(driver)) is not None:  # APPSI makes its own later, and mutes it
            model.set_error_stream(None)
            model.set_warning_stream(None)

    before_cplex_solves(driver, mute)
