"""Models that a file holds whole: LP, MPS and QPS files, and Pyomo scripts."""

import hashlib
import os
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Self

from dantzig_lab.algebra.compiler import Compiled
from dantzig_lab.algebra.transforms.rebuilding import compile_present
from dantzig_lab.core.errors import InputError, UnsupportedError
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.pyomo_types import Model

from ..files import is_pattern, matching
from ..model_files import MODEL_FILE, PROGRAM_FILE
from ..model_files.program_file import program_in
from ..model_files.script import Script
from .data import Labels
from .schema import ModelEntry
from .user_model import ModelSpec

KINDS = "an LP, MPS or QPS file or a Python script"


@dataclass(frozen=True)
class Carried:
    """A file with its content, so that a worker needs no shared file system."""

    path: Path
    content: bytes
    fault: str = ""
    """Why it could not be read. That is left for its cells to report."""

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            return cls(path, path.read_bytes())
        except OSError as error:
            return cls(path, b"", f"{path}: it cannot be read: {error.strerror}")

    @property
    def digest(self) -> str:
        return self.fault or hashlib.sha256(self.content).hexdigest()

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """The file itself where this machine has it, and otherwise a copy."""
        if Carried.read(self.path) == self:
            yield self.path
            return
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / self.path.name
            copy.write_bytes(self.content)
            yield copy


@dataclass(frozen=True, kw_only=True)
class ProgramSpec(ModelSpec):
    """Nothing is read from the file, or run, until a cell asks for its model."""

    file: Carried
    data: Carried | None = None
    """That of a script's AbstractModel."""

    takes_data = has_parameter = is_paper = is_declared = False

    @property
    def runs_users_code(self) -> bool:
        return not PROGRAM_FILE.fullmatch(self.file.path.name)

    def definition(self) -> list[object]:
        return [self.file.digest, self.file.path.suffixes[-2:], self.function, self.data and self.data.digest]

    def sources(self) -> list[str]:
        return []

    @contextmanager
    def built(self) -> Iterator[Model]:
        for each in (self.file, self.data):
            if each and each.fault:
                raise InputError(each.fault)
        path = self.file.path
        with self._from_script() if self.runs_users_code else program_in(path, self.file.content) as model:
            yield model

    @contextmanager
    def _from_script(self) -> Iterator[Model]:
        """It runs in its own folder, where it will look for any file that it opens."""
        with ExitStack() as stack:
            data = stack.enter_context(self.data.on_disk()) if self.data else None
            script = Script(self.file.path, data, self.file.content)
            with suppress(FileNotFoundError):
                stack.enter_context(chdir(self.file.path.parent))
            model = script.model(self.function or None)
        with script.located(UnsupportedError):
            yield model

    def compile(self, problem: Problem | None) -> Compiled:
        with self.built() as model:
            return compile_present(model)


def _existing(pattern: Path) -> list[Path]:
    if not (is_pattern(pattern) or pattern.exists()):
        raise InputError(f"{pattern}: there is no such file")
    return matching(pattern)


def files_of(entry: ModelEntry, notes: list[str]) -> list[Path]:
    """Those of the entry's `file`. Any that a pattern matches and that holds no model is left out, with a note."""
    assert entry.file is not None
    found = _existing(entry.file)
    files = [path for path in found if MODEL_FILE.fullmatch(path.name)]
    if not files:
        raise InputError(f"{entry.file} is not {KINDS}; name it .lp, .mps, .qps or .py")
    if others := [path.name for path in found if not MODEL_FILE.fullmatch(path.name)]:
        more = f" and {len(others) - 1} more" if len(others) > 1 else ""
        notes.append(f"{entry.file}: left out {others[0]}{more}, as not {KINDS}")
    return files


def names_of(files: list[Path]) -> dict[Path, str]:
    """Each is its name without the extensions; or with them, and then with its folder, where two would collide."""
    files = list(dict.fromkeys(files))
    stems = {path: found["stem"] if (found := MODEL_FILE.fullmatch(path.name)) else path.stem for path in files}
    stem_counts = Counter(stems.values())
    name_counts = Counter(path.name for path in files)
    names = {}
    for path, stem in stems.items():
        if name_counts[path.name] > 1:
            common = os.path.commonpath([os.path.abspath(each) for each in files if each.name == path.name])
            names[path] = Path(os.path.relpath(path, common)).as_posix()
        else:
            names[path] = path.name if stem_counts[stem] > 1 else stem
    return names


def program_specs(entry: ModelEntry, files: dict[Path, str], labels: Labels) -> list[ModelSpec]:
    """One for each of these named files, and for each of the entry's data files."""
    assert entry.file is not None
    data_files = _existing(entry.data) if entry.data else []
    if data_files and (programs := [path for path in files if PROGRAM_FILE.fullmatch(path.name)]):
        raise InputError(f"data is for a script's AbstractModel, and {programs[0].name} holds its own")
    data_names = names_of(data_files)
    is_one = not (is_pattern(entry.file) or (entry.data and is_pattern(entry.data)))
    specs: list[ModelSpec] = []
    each_data: list[Carried | None] = [*map(Carried.read, data_files)]
    for file, data in product(map(Carried.read, files), each_data or [None]):
        label = files[file.path] + (f"+{data_names[data.path]}" if data else "")
        if entry.name:
            label = entry.name if is_one else f"{entry.name}/{label}"
        specs.append(ProgramSpec(labels.distinct(label), None, function=entry.function or "", file=file, data=data))
    return specs
