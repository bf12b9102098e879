"""Keeping the time limit through a library call that cannot be interrupted."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")


def within(seconds: float, function: Callable[[], Result]) -> Result:
    """Raises TimeoutError once the time is up. The call then runs to its end in the background, unheeded."""
    if math.isinf(seconds):
        return function()
    if not seconds:
        raise TimeoutError
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(function())
        except Exception as error:  # raised again in the caller's thread
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future.result(seconds)
