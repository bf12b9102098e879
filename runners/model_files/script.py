"""The one model of a Python script: at its top level, or from its one function."""

import ast
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from dantzig_lab.api.user_code import UserCodeError, UserFile
from dantzig_lab.core.errors import InputError, UnsupportedError, unknown
from dantzig_lab.core.pyomo_types import Model

from .slips import in_plain_words, line_of_component, refuse_lost_statements

WATCHER = "_dantzig_lab_stop_if_model"
SOLVING_CALLS = ("solve", "solve_model", "create_instance")


def _is_main_guard(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.If) and "__name__" in ast.unparse(statement.test)


def _first_solving_call(statement: ast.stmt) -> str | None:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return None
    calls = (ast.unparse(node.func) for node in ast.walk(statement) if isinstance(node, ast.Call))
    named = (name for name in calls if "linalg" not in name)
    return next((word for name in named if (word := name.rpartition(".")[2]) in SOLVING_CALLS), None)


def _needs_arguments(function: ast.FunctionDef) -> bool:
    return len(function.args.args) > len(function.args.defaults) or None in function.args.kw_defaults


def _read_data(model: Model, path: Path, names: list[str]) -> Any:
    """Pyomo's parser wants plain spaces, the locale's encoding and the suffix .dat, so it gets a copy."""
    text = UserFile.read(path).text.replace("\N{NO-BREAK SPACE}", " ")
    if not text.strip():
        raise InputError(f"{path}: it is empty")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / f"data{path.suffix.lower() if path.suffix.lower() in ('.json', '.yaml') else '.dat'}"
        try:
            copy.write_text(text)
            return pyo.DataPortal(model=model, filename=str(copy))
        except Exception as error:  # the parser raises errors of many kinds
            missing = re.search(r"has no attribute '(\w+)'", str(error))
            words = unknown("set or param", missing[1], names) if missing else " ".join(str(error).split())
            raise InputError(f"{path}: {words}") from None


class _Solving(BaseException):
    """The script is about to solve this model, inside a function. No `except Exception` of its own will catch this."""

    def __init__(self, model: Model, line: int) -> None:
        self.model = model
        self.line = line


def _stop_if_model(argument: Any, line: int) -> Any:
    if isinstance(argument, pyo.Model):
        raise _Solving(argument, line)
    return argument


def _watch_for_solving(function: ast.FunctionDef) -> None:
    """A function that returns nothing, such as `main`, can give up its model only where it would solve it."""
    if any(isinstance(node, ast.Return) and node.value for node in ast.walk(function)):
        return
    for call in [node for node in ast.walk(function) if isinstance(node, ast.Call)]:
        if call.args and ast.unparse(call.func).rpartition(".")[2] in ("solve", "solve_model"):
            watched = ast.Call(ast.Name(WATCHER, ast.Load()), [call.args[0], ast.Constant(call.lineno)], [])
            call.args[0] = ast.fix_missing_locations(ast.copy_location(watched, call))


class Script:
    """It is run as far as the place where it would solve its model itself."""

    def __init__(self, path: Path, data: Path | None = None) -> None:
        self.file = UserFile.read(path)
        self.data = data
        with self.file.blamed():
            self.tree = ast.parse(self.file.text, self.file.path)
        for function in self._functions():
            _watch_for_solving(function)
        self._names: dict[str, Any] = {}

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

    def _say_where_it_stops(self, line: int, call: str | None) -> None:
        print(f"note: {self.file.path}:{line} calls {call}, so the script is not run from there on", file=sys.stderr)

    def _run(self, statements: list[ast.stmt]) -> bool:
        """Returns whether it came to their end."""
        for statement in statements:
            call = _first_solving_call(statement)
            is_own_solve = call in ("solve", "solve_model") or (call == "create_instance" and self.data)
            if is_own_solve and self._models():
                self._say_where_it_stops(statement.lineno, call)
                return False
            exec(compile(ast.Module([statement], []), self.file.path, "exec"), self._names)
        return True

    def _from_function(self, name: str | None) -> Model | None:
        sources = {each.name: ast.unparse(each) for each in self._functions() if not _needs_arguments(each)}
        making = [each for each, source in sources.items() if "Model(" in source]
        making = making or [each for each, source in sources.items() if "return " in source]
        if name is None and len(making) > 1:
            raise InputError(f"{self.file.path} has the functions {', '.join(making)}; choose one as FILE.py:NAME")
        if (name := name or next(iter(making), None)) is None:
            return None
        made = self._names[name]()
        if not isinstance(made, pyo.Model):
            raise InputError(f"{self.file.path}: {name} returns no Pyomo model; end it with return and the model")
        return made

    def _from_top_level(self) -> Model | None:
        models = self._models()
        suitable = {name: m for name, m in models.items() if m.is_constructed() == (self.data is None)} or models
        if len(suitable) > 1:
            raise InputError(f"{self.file.path} has the models {', '.join(suitable)}; choose one as FILE.py:NAME")
        return next(iter(suitable.values()), None)

    def _find(self, name: str | None) -> Model:
        """What is under `if __name__ == "__main__"` is run unless a function was named or is all that there is."""
        self._names = vars(self.file.new_module())
        self._names[WATCHER] = _stop_if_model
        is_whole = self._run([each for each in self.tree.body if not _is_main_guard(each)])
        if name and callable(self._names.get(name)) and name not in self._models():
            return self._from_function(name)
        found = None if self._models() else self._from_function(None)
        for guard in filter(_is_main_guard, self.tree.body):
            is_whole = is_whole and found is None and self._run(guard.body)  # type: ignore[attr-defined]
        if name and name not in self._models():
            raise InputError(f"{self.file.path}: " + unknown("model", name, self._models()))
        found = self._models()[name] if name else self._from_top_level() if found is None else found
        if found is None:
            raise InputError(f"{self.file.path} has no Pyomo model at its top level, and no function that returns one")
        return found

    def _instance(self, model: Model) -> Model:
        if model.is_constructed():
            if self.data:
                raise InputError(f"{self.file.path} has a ConcreteModel, so {self.data} would not be read")
            return model
        if self.data is None:
            if any(each._init_values is None for each in model.component_objects(pyo.Set)):
                raise InputError(f"{self.file.path} has an AbstractModel; give its data too: {self.file.path} DATA.dat")
            return model.create_instance()
        names = [each.name for each in model.component_objects((pyo.Set, pyo.Param))]
        portal = _read_data(model, self.data, names)
        if unused := [name for name in portal.data() if model.component(name) is None]:
            raise InputError(f"{self.data}: " + unknown("set or param", unused[0], names))
        return model.create_instance(portal)

    def model(self, name: str | None = None) -> Model:
        """What the script prints goes to standard error, so that it does not mix with the command's own output."""
        function = next((each for each in self._functions() if each.name == name), None)
        refuse_lost_statements(self.file.path, function or self.tree)
        with in_plain_words(self.file, is_strict=function is None), redirect_stdout(sys.stderr):
            try:
                return self._instance(self._find(name))
            except _Solving as stop:
                self._say_where_it_stops(stop.line, "solve")
                return self._instance(stop.model)

    @contextmanager
    def located(self) -> Iterator[None]:
        """Within this, the refusal of a component gets the line that defines it."""
        try:
            yield
        except UnsupportedError as error:
            line = line_of_component(self.tree, str(error))
            raise UserCodeError(f"{self.file.path}{f':{line}' if line else ''}: {error}") from None
