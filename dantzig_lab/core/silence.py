"""Ignoring a library's warnings for a moment. The filters belong to the whole process, so threads take turns."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_TURN = threading.RLock()  # two threads in catch_warnings at once can leave every warning switched off


@contextmanager
def ignoring_warnings(category: type[Warning] = Warning, message: str = "") -> Iterator[None]:
    """`message` is a pattern for the start of a warning's text."""
    with _TURN, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, category)
        yield
