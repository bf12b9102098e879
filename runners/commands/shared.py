"""Arguments that more than one sub-command takes."""

import re
import sys
from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from dantzig_lab.algebra.compiler import Compiled
from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.progress import still_working
from dantzig_lab.core.text import one_line
from dantzig_lab.models import find_formulation

from ..config.data import Labels
from ..config.file import checked, load_config, make_absolute
from ..config.models import model_specs
from ..config.programs import names_of
from ..config.schema import Config, ModelEntry
from ..config.user_model import ModelSpec
from ..config.yaml_file import YamlFile
from ..model_files.script import Script
from .flags import named_values, refuse_flags

__all__ = ["ChosenModel", "model_spec", "named_values", "read_options", "refuse_flags"]

if TYPE_CHECKING:
    from dantzig_lab.data.readers import ReadOptions


def read_options(arguments: Namespace) -> "ReadOptions":
    from dantzig_lab.data.readers import ReadOptions

    return ReadOptions(**{each.name: getattr(arguments, each.name) for each in fields(ReadOptions)})


def _default_name(entry: ModelEntry) -> str:
    return names_of([entry.file])[entry.file] if entry.file and entry.is_program else entry.variants()[0][0]


class ChosenModel:
    """The MODEL argument: a shipped name, FILE.py:FUNCTION, a mapping, FILE.yaml, or CONFIG.yaml:NAME."""

    def __init__(self, arguments: Namespace, must_be_one: bool = False) -> None:
        self.config: Config | None = None
        self._source: YamlFile | None = None
        self._where: tuple[str | int, ...] = ()
        self.entry = entry = self._entry(arguments.model)
        if base := getattr(arguments, "extends", None):
            if not (entry.file or entry.changes):
                raise InputError("--extends does not apply to a shipped model")
            entry.extends = [find_formulation(base).name]
        if entry.is_program:
            refuse_flags(arguments, ["param", "extends"], "to a file that holds a whole program")
        entry.params |= (given := named_values(arguments.param, "--param"))
        entry.sweep = {name: values for name, values in entry.sweep.items() if name not in given}
        with self.located():
            self.spec, *others = model_specs(entry, Labels())
        if entry.is_program and (others or must_be_one):
            raise InputError(f"{arguments.model} holds whole programs; give one of their files to solve, or use run")
        if others and must_be_one:
            raise InputError(f"this is {1 + len(others)} models; choose one with --param NAME=VALUE or --extends MODEL")
        if others:
            which = f"This is {one_line(self.spec.label)}, the first of {1 + len(others)}"
            print(f"{which}; --param and --extends choose another", file=sys.stderr)

    def located(self, kind: type[InputError] = InputError) -> AbstractContextManager[None]:
        """Within this, an error in a YAML file's expression gets its file and line."""
        return self._source.at(*self._where, kind=kind) if self._source else nullcontext()

    def _entry(self, text: str) -> ModelEntry:
        if in_yaml := re.fullmatch(r"(.*\.ya?ml)(?::(.+))?", text, re.IGNORECASE):
            return self._from_yaml(Path(in_yaml[1]), in_yaml[2])
        if text.lstrip().startswith("{"):
            self._source = YamlFile(Path("MODEL"), text)
            return checked(ModelEntry, self._source)
        file, _, function = text.rpartition(":")
        if function.endswith(".py"):
            file = text
            function = Script(Path(text)).function_of_data() or ""
            if not function:
                raise InputError(f"name the function too: {text}:FUNCTION")
        return ModelEntry(file=Path(file), function=function) if file else ModelEntry(name=find_formulation(text).name)

    def _from_yaml(self, path: Path, name: str | None) -> ModelEntry:
        self._source = source = YamlFile(path)
        if not (isinstance(source.content, dict) and "models" in source.content):
            make_absolute(entry := checked(ModelEntry, source), path.parent)
            if entry.name is None and not entry.file:
                entry.name = path.stem
            return entry
        self.config = load_config(path).config
        names = [entry.name or _default_name(entry) for entry in self.config.models]
        if name is None and len(names) > 1:
            raise InputError(f"{path} has the models {', '.join(names)}; choose one as {path}:NAME")
        if name is not None and name not in names:
            raise InputError(f"{path}: " + unknown("model", name, names))
        self._where = "models", (k := 0 if name is None else names.index(name))
        return self.config.models[k]

    def compile(self, problem: Problem | None) -> Compiled:
        with self.located(), still_working(lambda: f"building {self.spec.label}"):
            return self.spec.compile(problem)


def model_spec(arguments: Namespace) -> ModelSpec:
    return ChosenModel(arguments).spec
