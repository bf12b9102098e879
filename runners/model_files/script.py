"""The one model of a Python script: the one that it hands to a solver, or else the one that it makes."""

import ast
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, NoReturn
from unittest.mock import patch

import pyomo.environ as pyo
from pyomo.core.base.set import SetOperator

from dantzig_lab.algebra.pyomo_internals import has_initial_members
from dantzig_lab.api.user_code import UserCodeError, UserFile
from dantzig_lab.core.errors import InputError, UnsupportedError, unknown
from dantzig_lab.core.pyomo_types import Model

from .interception import solvers_intercepted
from .script_data import ScriptData
from .slips import in_plain_words, line_of_component, refuse_lost_statements


def _is_main_guard(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.If) and "__name__" in ast.unparse(statement.test)


def _runs_on_after_stop(node: ast.AST) -> bool:
    """Whether this is code that Python still runs once the script has been stopped inside it."""
    if isinstance(node, ast.ExceptHandler):
        return node.type is None or "BaseException" in ast.unparse(node.type)
    return isinstance(node, ast.Try) and bool(node.finalbody)


def _needs_arguments(function: ast.FunctionDef) -> bool:
    return len(function.args.args) > len(function.args.defaults) or None in function.args.kw_defaults


class _Solving(BaseException):
    """The script is about to solve its model. No `except Exception` of its own will catch this."""


class Script:
    """It is run as far as its own call to a solver."""

    def __init__(self, path: Path, data: Path | None = None, content: bytes | None = None) -> None:
        """With `content`, the path only names the file."""
        self.file = UserFile.read(path, content)
        self.data = data
        with self.file.blamed():
            self.tree = ast.parse(self.file.text, self.file.path)
        self._names: dict[str, Any] = {}
        self._passed: Model | None = None
        """What the script handed to its solver."""
        constants = (node.value for node in ast.walk(self.tree) if isinstance(node, ast.Constant))
        self._data = ScriptData(data, frozenset(each for each in constants if isinstance(each, str)), self._place)

    def _functions(self) -> list[ast.FunctionDef]:
        return [statement for statement in self.tree.body if isinstance(statement, ast.FunctionDef)]

    def function_of_data(self) -> str | None:
        """The name of its one function, if that has to be given a problem or parameters and is all that there is."""
        functions = self._functions()
        makes_model = any(isinstance(each, ast.Assign) and "Model(" in ast.unparse(each) for each in self.tree.body)
        if len(functions) != 1 or makes_model:
            return None
        is_called = any(isinstance(node, ast.Name) and node.id == functions[0].name for node in ast.walk(self.tree))
        return functions[0].name if _needs_arguments(functions[0]) and not is_called else None

    def makes_by_itself(self, name: str) -> bool:
        """Whether the name is that of a model at the top level, or of a function of nothing that returns one."""
        if any(each.name == name for each in self._functions()):
            return any(each.name == name and not ast.unparse(each.args) for each in self._functions())
        assigned = (each for each in ast.walk(self.tree) if isinstance(each, ast.Assign))
        sources = (ast.unparse(each.value) for each in assigned if ast.unparse(each.targets[0]) == name)
        return any(re.search(r"Model\(|create_instance\(|\.clone\(", source) for source in sources)

    def _models(self) -> dict[str, Model]:
        found = {id(value): name for name, value in self._names.items() if isinstance(value, pyo.Model)}
        return {name: self._names[name] for name in found.values()}

    def _place(self) -> str:
        """The file, and the line that is being run."""
        lines = (line for frame, line in traceback.walk_stack(None) if frame.f_code.co_filename == self.file.path)
        return f"{self.file.path}:{next(lines, 0)}"

    def _take(self, model: Model) -> NoReturn:
        if self._passed is None:
            print(f"note: {self._place()} calls solve, so the script is not run from there on", file=sys.stderr)
            may_change = isinstance(model, pyo.Model) and any(map(_runs_on_after_stop, ast.walk(self.tree)))
            self._passed = model.clone() if may_change else model
            if self._data.has_made(model):
                self._data.instances.append(self._passed)
        raise _Solving

    @contextmanager
    def _watched(self) -> Iterator[None]:
        """Within this, a call to a solver ends the script's run, whatever the script then does about it."""
        with solvers_intercepted(self._take), self._data.supplied(), patch.object(sys, "argv", [self.file.path]):
            try:
                yield
            except _Solving:
                return
            except (Exception, SystemExit) as error:
                has_ended_well = isinstance(error, SystemExit) and not error.code
                if self._passed is None and not has_ended_well:
                    raise

    def _run(self, statements: list[ast.stmt]) -> None:
        if self._passed is None:
            with self._watched():
                exec(compile(ast.Module(statements, []), self.file.path, "exec"), self._names)

    def _may_call_solver(self) -> bool:
        """Whether it names a solver, or imports a module beside it that may."""
        nodes = list(ast.walk(self.tree))
        names = [getattr(node, "attr", None) or getattr(node, "id", "") for node in nodes]
        modules = [each.name for node in nodes if isinstance(node, ast.Import) for each in node.names]
        modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
        beside = [Path(self.file.path).with_name(module.partition(".")[0]) for module in modules]
        has_neighbour = any(path.is_dir() or path.with_suffix(".py").exists() for path in beside)
        return has_neighbour or any("solve" in name.lower() for name in names)

    def _from_function(self, name: str | None) -> Model | None:
        sources = {each.name: ast.unparse(each) for each in self._functions() if not _needs_arguments(each)}
        making = [each for each, source in sources.items() if "Model(" in source]
        making = making or [each for each, source in sources.items() if "return " in source]
        if name is None and len(making) > 1:
            raise InputError(f"{self.file.path} has the functions {', '.join(making)}; choose one as FILE.py:NAME")
        if (name := name or next(iter(making), None)) is None:
            return None
        made = self._passed = None
        with self._watched():
            made = self._names[name]()
        made = made if self._passed is None else self._passed
        if not isinstance(made, pyo.Model):
            raise InputError(f"{self.file.path}: {name} returns no Pyomo model; end it with return and the model")
        return made

    def _from_top_level(self) -> Model | None:
        models = self._models()
        suitable = {name: m for name, m in models.items() if self._data.has_made(m)}
        if not suitable:
            suitable = {name: m for name, m in models.items() if m.is_constructed() == (self.data is None)} or models
        if len(suitable) > 1:
            raise InputError(f"{self.file.path} has the models {', '.join(suitable)}; choose one as FILE.py:NAME")
        return next(iter(suitable.values()), None)

    def _run_as_main(self) -> Model | None:
        self._names["__name__"] = "__main__"
        self._run(self.tree.body)
        if self._passed is not None:
            return self._passed
        return self._from_top_level() if self._models() else self._from_function(None)

    def _run_as_module(self, name: str | None) -> Model | None:
        """What is under `if __name__ == "__main__"` is run unless a function was named or is all that there is."""
        self._run([each for each in self.tree.body if not _is_main_guard(each)])
        if name and callable(self._names.get(name)) and name not in self._models():
            return self._from_function(name)
        if not self._models() and (made := self._from_function(None)) is not None and name is None:
            return made
        for guard in filter(_is_main_guard, self.tree.body):
            self._run(guard.body)  # type: ignore[attr-defined]
        if name and name not in self._models():
            raise InputError(f"{self.file.path}: " + unknown("model", name, self._models()))
        return self._models()[name] if name else self._from_top_level()

    def _find(self, name: str | None) -> Model:
        self._names = vars(self.file.new_module())
        found = self._run_as_main() if name is None and self._may_call_solver() else self._run_as_module(name)
        if found is None:
            raise InputError(f"{self.file.path} has no Pyomo model at its top level, and no function that returns one")
        return found

    def _instance(self, model: Model) -> Model:
        if not isinstance(model, pyo.Model) or self._data.has_made(model):
            return model
        if model.is_constructed():
            if self.data:
                raise InputError(f"{self.file.path} has a ConcreteModel, so {self.data} would not be read")
            return model
        if self.data is not None:
            return self._data.instance_of(model)
        given = (each for each in model.component_objects(pyo.Set) if not isinstance(each, SetOperator))
        if not all(map(has_initial_members, given)):
            raise InputError(
                f"{self.file.path} has an AbstractModel; give its data too: {self.file.path} DATA.dat, or in a config "
                "as the entry's data"
            )
        return model.create_instance()

    def model(self, name: str | None = None) -> Model:
        """What the script prints goes to standard error, so that it does not mix with the command's own output."""
        function = next((each for each in self._functions() if each.name == name), None)
        refuse_lost_statements(self.file.path, function or self.tree)
        with in_plain_words(self.file, is_strict=function is None), redirect_stdout(sys.stderr):
            return self._instance(self._find(name))

    @contextmanager
    def located(self, kind: type[InputError] = UserCodeError) -> Iterator[None]:
        """Within this, the refusal of a component gets the line that defines it."""
        try:
            yield
        except UnsupportedError as error:
            line = line_of_component(self.tree, str(error))
            raise kind(f"{self.file.path}{f':{line}' if line else ''}: {error}") from None
