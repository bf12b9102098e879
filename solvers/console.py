"""Catching what a compiled library prints."""

import ctypes
import io
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress


def flush_output() -> None:
    sys.stdout.flush()
    with suppress(OSError, TypeError):  # Windows has no handle for the running process
        ctypes.CDLL(None).fflush(None)


@contextmanager
def captured_output() -> Iterator[io.StringIO]:
    """Divert the process's standard output. The text is in the yielded buffer once the block has ended."""
    flush_output()
    saved, text = os.dup(1), io.StringIO()
    with tempfile.TemporaryFile() as sink:
        os.dup2(sink.fileno(), 1)
        try:
            yield text
        finally:
            flush_output()
            os.dup2(saved, 1)
            os.close(saved)
            sink.seek(0)
            text.write(sink.read().decode(errors="replace"))
