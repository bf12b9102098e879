"""Writing files so that nothing is lost."""

import os
from collections.abc import Iterable
from pathlib import Path

from dantzig_lab.core.errors import InputError


def write_whole(path: Path, content: bytes | str) -> None:
    """The file is either as it was or complete, whenever the process dies or the disk fills."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def append_whole(path: Path, text: str) -> None:
    """A line that does not fit is taken back."""
    size = path.stat().st_size
    try:
        with path.open("ab") as file:
            file.write(text.encode(errors="replace"))
    except OSError as error:
        os.truncate(path, size)
        error.filename = str(path)
        raise


def refuse_overwrite(paths: Iterable[Path], force: bool) -> None:
    for path in paths:
        if path.exists() and not force:
            raise InputError(f"{path} exists already; choose another name, or replace it with --force")
