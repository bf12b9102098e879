"""The model that `solve`, `show`, `trace` and `export` work on, however the command line names it."""

import re
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from dantzig_lab.algebra.compiler import Compiled
from dantzig_lab.algebra.transforms.rebuilding import compile_present
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.problem import Problem

from ..cli import DATA_FLAGS
from ..model_files import PROGRAM_FILE
from ..model_files.script import Script
from .flags import refuse_flags

SCRIPT = re.compile(r"(.*\.py)(?::(\w+))?", re.IGNORECASE)


@dataclass(frozen=True)
class Subject:
    label: str
    compiled: Compiled
    problem: Problem | None = None
    parameter_name: str | None = None
    sources: Callable[[], list[str]] = list


def _is_whole_in(script: Script, name: str | None, arguments: Namespace) -> bool:
    """Whether the script makes its model by itself, with no X, y or parameters from the command line."""
    if arguments.param or arguments.extends:
        return False
    if name is None:
        return script.function_of_data() is None
    return script.makes_by_itself(name)


def _from_script(script: Script, name: str | None) -> Subject:
    model = script.model(name)
    with script.located():
        compiled = compile_present(model)
    if model.local_name == "unknown":
        model.name = name or Path(script.file.path).stem
    return Subject(name or model.local_name, compiled, sources=lambda: [script.file.text] if name else [])


def _from_own_file(arguments: Namespace) -> Subject | None:
    if PROGRAM_FILE.fullmatch(arguments.model) and arguments.dat is None:
        from ..model_files.program_file import compile_program_file

        refuse_flags(arguments, [*DATA_FLAGS, "param", "extends"], "to an LP or MPS file")
        compiled = compile_program_file(Path(arguments.model))
        return Subject(compiled.model.local_name, compiled)
    if named := SCRIPT.fullmatch(arguments.model):
        script = Script(Path(named[1]), arguments.dat)
        if _is_whole_in(script, named[2], arguments):
            refuse_flags(arguments, DATA_FLAGS, "to a model with no X or y")
            return _from_script(script, named[2])
    if arguments.dat:
        raise InputError(f"{arguments.dat}: a second file is the data of an AbstractModel; give X and y with --data")
    return None


def subject_of(arguments: Namespace, is_to_show: bool = False, default_ratio: float | None = None) -> Subject:
    if found := _from_own_file(arguments):
        return found
    from .problems import problem_to_show, problem_to_solve  # the config and data readers are slow to import
    from .shared import ChosenModel

    chosen = ChosenModel(arguments)
    problem = problem_to_show(arguments, chosen) if is_to_show else problem_to_solve(arguments, chosen, default_ratio)
    spec = chosen.spec
    parameter_name = spec.form.parameter_name if spec.takes_data else None
    return Subject(spec.label, chosen.compile(problem), problem, parameter_name, spec.sources)
