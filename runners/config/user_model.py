"""A model named in a config or on the command line, in a form that can travel to a worker."""

from __future__ import annotations

import inspect
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from dantzig_lab.algebra.compiler import Compiled, compile_model
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.algebra.formulations.written import Written
from dantzig_lab.api.specs import as_extension, from_mapping
from dantzig_lab.api.user_code import UserCodeError, UserFile
from dantzig_lab.core.errors import UnsupportedError
from dantzig_lab.core.kinds import Kind
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.pyomo_types import Model
from dantzig_lab.models import find_formulation, formulations

from .estimators import rule_for_lam

__all__ = ["ModelSpec", "UserCodeError"]

TRIAL = "import sys; from dantzig_lab.api.user_code import UserFile; UserFile(sys.argv[1], sys.stdin.read()).run()"


@lru_cache(maxsize=16)  # several models often come from one file
def _ends_within(path: str, text: str, seconds: float) -> bool:
    command = [sys.executable, "-P", "-X", "utf8", "-c", TRIAL, path]
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    try:
        subprocess.run(command, input=text.encode(errors="replace"), timeout=seconds, **quiet)
    except subprocess.TimeoutExpired:
        return False
    return True


@dataclass(frozen=True)
class ModelSpec:
    """It carries a file's text and its parameters' values, so a worker needs no shared file system."""

    label: str
    base: str | None
    """The shipped model that it is or extends."""
    path: str | None = None
    text: str = ""
    function: str = ""
    params: dict[str, Any] = field(default_factory=dict)
    changes: dict[str, Any] = field(default_factory=dict)
    """The entry's `extensions` and expressions."""
    swept: dict[str, Any] = field(default_factory=dict)
    """The values of its sweep, by their columns in the results."""
    hangs: bool = False
    """Whether its file has been seen to run past the time limit, so that only a cell may run it."""
    fit: dict[str, Any] | None = None
    """The arguments of the estimator that fits it, but for a λ, which is the cell's."""

    @classmethod
    def from_file(cls, label: str, base: str | None, path: Path, function: str, params: dict[str, Any]) -> ModelSpec:
        """Runs the file, to check that it has this function and that the function takes these parameters."""
        spec = cls(label, base, str(path), UserFile.read(path).text, function, params)
        spec.form.check_params()
        return spec

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "form"}

    def imports_within(self, seconds: float) -> bool:
        """Whether the file comes to an end, in a process that can be stopped."""
        return _ends_within(self.path or "", self.text, seconds)

    def load(self) -> Callable[..., Any]:
        return UserFile(self.path or "", self.text).function(self.function)

    @cached_property
    def form(self) -> Formulation:
        return self._formulation(self.load() if self.path else None)

    def _formulation(self, function: Callable[..., Any] | None) -> Formulation:
        entry = {"extends": self.base, "function": function, "params": self.params, **self.changes}
        return from_mapping(entry | ({"name": self.label} if function or self.changes else {}))

    @property
    def kind(self) -> Kind | None:
        return find_formulation(self.base).solves if self.base else None

    @property
    def is_paper(self) -> bool:
        """Whether it is one of the paper's models, unchanged."""
        return not (self.path or self.changes) and find_formulation(self.base or "").name in formulations()

    @property
    def is_declared(self) -> bool:
        """Whether the config's own words, and not only a file's code, make it differ from the paper's models."""
        return not (self.is_paper or self.hangs) and (self.path is None or bool(self.changes))

    @property
    def takes_data(self) -> bool:
        return self.hangs or self.form.takes_data

    @property
    def has_parameter(self) -> bool:
        """Whether the config must give it a λ."""
        return self.lam_from is None and (self.hangs or self.form.parameter_name is not None)

    @property
    def lam_from(self) -> str | None:
        """`sigma` or `cv`, if an estimator chooses λ."""
        return None if self.fit is None else rule_for_lam(self.fit)

    @property
    def runs_users_code(self) -> bool:
        return self.path is not None

    def definition(self) -> list[object]:
        """All that makes it the model that it is."""
        fit = [] if self.fit is None else [self.fit]
        return [self.sources(), self.function, self.params, *map(repr, self.changes.items()), *fit]

    def sources(self) -> list[str]:
        """The text of everything in Python that defines this model."""
        shipped = [inspect.getsource(sys.modules[find_formulation(self.base).function.__module__])] if self.base else []
        extensions = [inspect.getsource(as_extension(name)) for name in self.changes.get("extensions", ())]
        return shipped + ([self.text] if self.path else []) + extensions

    def blamed(self) -> AbstractContextManager[None]:
        """Within this, an exception in the user's file becomes an error at its line."""
        return UserFile(self.path, self.text).blamed() if self.path else nullcontext()

    def build(self, problem: Problem | None, function: Callable[..., Any] | None = None) -> Model:
        """`function` is the result of `load`, for a caller that has already run the file."""
        form = self._formulation(function) if function else self.form
        with self.blamed():
            return form(problem if form.takes_data else None)

    @contextmanager
    def built(self) -> Iterator[Model]:
        """A model that has no X or y. Within this, a refusal names its place in the user's file, if it has one."""
        yield self.build(None)

    @contextmanager
    def quoting(self) -> Iterator[None]:
        try:
            yield
        except UnsupportedError as error:
            for written in (each for each in self.form.extensions if isinstance(each, Written)):
                if formula := written.formula_of(str(error)):
                    raise formula.error(formula.tree, str(error)) from None
            raise

    def compile(self, problem: Problem | None) -> Compiled:
        """A refusal that is about one of the entry's expressions points at it."""
        model = self.build(problem)
        with self.quoting():
            return compile_model(model)
