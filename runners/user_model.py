"""A model named in a config or on the command line: shipped, a user's own, or a user's extension of one."""

from __future__ import annotations

import inspect
import sys
import traceback
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from dantzig_lab.core.certificate import Kind
from dantzig_lab.core.decoding import decode
from dantzig_lab.core.errors import InputError, TooLargeError, unknown
from dantzig_lab.core.formulation import Formulation, Model
from dantzig_lab.core.problem import Problem
from dantzig_lab.models import find_formulation


class UserCodeError(InputError):
    """An exception in the user's own file, with its line."""


@dataclass(frozen=True)
class ModelSpec:
    """It carries the file's text, so a worker needs no shared file system."""

    label: str
    base: str | None
    path: str | None = None
    text: str = ""
    function: str = ""
    params: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def from_file(cls, label: str, base: str | None, path: Path, function: str, params: dict[str, Any]) -> ModelSpec:
        """Runs the file, to check that it has this function and that the function takes these parameters."""
        try:
            text = decode(path.read_bytes())[0]
        except OSError as error:
            raise InputError(f"{path}: it cannot be read: {error.strerror}") from None
        spec = cls(label, base, str(path), text, function, params)
        own = spec.load()
        try:
            inspect.signature(own).bind(None, **spec._arguments(own, None))
        except TypeError as error:
            raise InputError(
                f"{path}: {function}{inspect.signature(own)} cannot take params {params}: {error}"
            ) from None
        return spec

    @property
    def kind(self) -> Kind | None:
        return find_formulation(self.base).solves if self.base else None

    @property
    def has_parameter(self) -> bool:
        return self.kind is None or self.kind.parameter is not None

    def sources(self) -> list[str]:
        """The text of every file that defines this model."""
        shipped = [inspect.getsource(sys.modules[find_formulation(self.base).function.__module__])] if self.base else []
        return shipped + ([self.text] if self.path else [])

    @contextmanager
    def _blaming_the_file(self) -> Iterator[None]:
        try:
            yield
        except (TooLargeError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == self.path]
            words = str(error)
            if isinstance(error, SyntaxError) and not lines:
                lines, words = [error.lineno], error.msg
            place = f"{self.path}:{lines[-1]}" if lines else self.path
            raise UserCodeError(f"{place}: {type(error).__name__}: {' '.join(words.split())}") from None

    def load(self) -> Callable[..., Any]:
        assert self.path is not None
        module = sys.modules["dantzig_lab_user_model"] = types.ModuleType("dantzig_lab_user_model")
        module.__file__ = self.path
        if (folder := str(Path(self.path).parent)) not in sys.path:
            sys.path.append(folder)  # for the modules beside it
        with self._blaming_the_file():
            exec(compile(self.text, self.path, "exec"), vars(module))
        functions = {name: value for name, value in vars(module).items() if callable(value)}
        if self.function not in functions:
            raise InputError(f"{self.path}: " + unknown("function", self.function, functions))
        found = functions[self.function]
        return found.function if isinstance(found, Formulation) else found

    def _arguments(self, function: Callable[..., Any], problem: Problem | None) -> dict[str, Any]:
        wants_data = self.base and "problem" in list(inspect.signature(function).parameters)[1:]
        return self.params | ({"problem": problem} if wants_data else {})

    def build(self, problem: Problem, function: Callable[..., Any] | None = None) -> Model:
        """`function` is the result of `load`, for a caller that keeps running the file out of its timing."""
        if self.path is None:
            return find_formulation(self.base or "")(problem)
        function = function or self.load()
        model = find_formulation(self.base)(problem) if self.base else None
        with self._blaming_the_file():
            returned = function(problem if model is None else model, **self._arguments(function, problem))
        if getattr(returned, "ctype", None) is pyo.Block and returned.parent_block() is None:
            return returned
        if model is None or returned is not None:
            wanted = "change its model and return nothing" if self.base else "return a Pyomo model (or add `extends`)"
            raise UserCodeError(f"{self.path}: {self.function} returned {type(returned).__name__}; it must {wanted}")
        return model
