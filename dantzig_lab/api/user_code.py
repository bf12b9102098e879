"""A user's Python file, and its errors with their line."""

from __future__ import annotations

import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dantzig_lab.core.errors import ExcerptError, InputError, TooLargeError, unknown
from dantzig_lab.data.decoding import decode

MODULE = "dantzig_lab_user_model"


class UserCodeError(InputError):
    """An exception in the user's own file, with its line."""


@dataclass(frozen=True)
class UserFile:
    """It carries the file's text, so a worker needs no shared file system."""

    path: str
    text: str

    @classmethod
    def read(cls, path: Path, content: bytes | None = None) -> UserFile:
        try:
            return cls(str(path), decode(path.read_bytes() if content is None else content)[0])
        except OSError as error:
            raise InputError(f"{path}: it cannot be read: {error.strerror}") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """An exception that passed through the file becomes an error at its line."""
        try:
            yield
        except (TooLargeError, MemoryError, UserCodeError, ExcerptError):
            raise
        except (Exception, SystemExit) as error:
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == self.path]
            words = str(error)
            if isinstance(error, SyntaxError) and not lines:
                lines = [error.lineno]
                words = error.msg
            if not lines and isinstance(error, InputError):
                raise
            place = f"{self.path}:{lines[-1]}" if lines else self.path
            raise UserCodeError(f"{place}: {type(error).__name__}: {' '.join(words.split())}") from None

    def new_module(self) -> types.ModuleType:
        """An empty one, for the file to be run in."""
        module = sys.modules[MODULE] = types.ModuleType(MODULE)
        module.__file__ = self.path
        if (folder := str(Path(self.path).parent)) not in sys.path:
            sys.path.append(folder)  # for the modules beside it
        return module

    def run(self) -> types.ModuleType:
        module = self.new_module()
        with self.blamed():
            exec(compile(self.text, self.path, "exec"), vars(module))
        return module

    def function(self, name: str) -> Any:
        """Runs the file."""
        functions = {each: value for each, value in vars(self.run()).items() if callable(value)}
        if name not in functions:
            raise InputError(f"{self.path}: " + unknown("function", name, functions))
        return functions[name]
