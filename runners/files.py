"""Finding files by a pattern, and writing files so that nothing is lost."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from dantzig_lab.core.errors import InputError


def write_whole(path: Path, content: bytes | str, is_synced: bool = True) -> None:
    """The file is either as it was or complete, whenever the process dies or the disk fills."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            if is_synced:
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


def is_pattern(path: Path) -> bool:
    """Whether it stands for several files: it is a folder, or a glob that is not itself a file's name."""
    return path.is_dir() or (not path.exists() and bool(re.search(r"[*?[]", str(path.relative_to(_root(path))))))


def _root(path: Path) -> Path:
    """The deepest folder of the path that exists. Its own name is never read as a glob."""
    return next((each for each in path.parents if each.is_dir()), Path(path.anchor))


def matching(path: Path) -> list[Path]:
    """The files of a folder or a glob, in order of name; any other path stands for itself."""
    if not is_pattern(path):
        return [path]
    path = path / "*" if path.is_dir() else path
    root = _root(path)
    found = sorted(root / name for name in glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True))
    if not (files := [each for each in found if not each.is_dir()]):
        raise InputError(f"no file matches {path}")
    return files
