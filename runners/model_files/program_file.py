"""An LP, MPS or QPS file as a Pyomo model."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from dantzig_lab.algebra.compiler import Compiled, compile_model
from dantzig_lab.algebra.transforms.plain import as_pyomo, free_name, sum_of_products
from dantzig_lab.core.errors import InputError, UnsupportedError, require_memory, warn
from dantzig_lab.core.pyomo_types import Model
from dantzig_lab.data.decoding import decode

from .draft import OBJECTIVE, Draft, LineError
from .lp_format import read_lp
from .mps_format import read_mps

GZIP_MARK = b"\x1f\x8b"
MOST_COMPONENTS = 10_000  # Pyomo takes ten times as long to make a component as an entry of one
CHUNK = 1 << 24
MEMORY_PER_BYTE = 30  # of text, by the time that it is a model


def _unzipped(data: bytes) -> bytes:
    chunks = []
    with gzip.open(io.BytesIO(data)) as file:
        while chunk := file.read(CHUNK):
            chunks.append(chunk)
            require_memory(MEMORY_PER_BYTE * CHUNK * (len(chunks) - 1), "its unpacked text", "use a smaller file")
    return b"".join(chunks)


def _text_of(path: Path, content: bytes | None = None) -> str:
    if content is None and not path.is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        data = path.read_bytes() if content is None else content
        text = decode(_unzipped(data) if data.startswith(GZIP_MARK) else data)[0]
    except (OSError, EOFError, zlib.error, InputError) as error:
        raise InputError(f"{path}: it cannot be read: {getattr(error, 'strerror', None) or error}") from None
    return text.replace("\N{NO-BREAK SPACE}", " ")


@contextmanager
def _lines_in(path: Path) -> Iterator[None]:
    try:
        yield
    except LineError as fault:
        raise InputError(f"{path}:{fault.line}: it cannot be read: {fault}") from None


def read_draft(path: Path, content: bytes | None = None) -> Draft:
    is_lp = path.name.lower().removesuffix(".gz").endswith(".lp")
    with _lines_in(path), PauseGC():  # nothing here forms a cycle
        draft = (read_lp if is_lp else read_mps)(_text_of(path, content))
    for line, words in sorted(draft.remarks):
        warn(f"{path}:{line}: {words}")
    if not draft.columns:
        raise InputError(f"{path}: it has no variables")
    return draft


def _distinct(names: list[str]) -> list[str]:
    """A row with no name, or with that of an earlier row, is called after its place."""
    labels: dict[str, None] = {}
    for k, name in enumerate(names, 1):
        label = name if name and name not in labels else f"row_{k}"
        while label in labels:
            label += "_"
        labels[label] = None
    return list(labels)


def _as_model(draft: Draft, name: str) -> tuple[Model, dict[str, int]]:
    """The model, and by name the line of each part that the compiler may refuse."""
    is_large = len(draft.columns) + len(draft.row_names) > MOST_COMPONENTS
    columns = [("column", name) if is_large else (name, None) for name in draft.columns]
    rows = [("row", name) if is_large else (name, None) for name in _distinct(draft.row_names)]
    program = draft.linear_program()
    model, variables, constraints = as_pyomo(program, columns, rows, name, sense=draft.sense, products=draft.products)
    objective = next(model.component_data_objects(pyo.Objective))
    if products := draft.products.get(OBJECTIVE):
        objective.set_value(objective.expr + sum_of_products(products, variables))
    curved = [i for i in draft.products if i != OBJECTIVE and constraints[i] is not None]
    lines = {constraints[i].name: draft.row_lines[i] for i in curved}
    lines[objective.name] = draft.objective_line
    for ordered in draft.ordered_sets:
        members = [variables[j] for j in ordered.weights], list(ordered.weights.values())
        component = pyo.SOSConstraint(rule=lambda m, members=members: members, sos=ordered.level)
        if ordered.weights:
            model.add_component(free_name(model, ordered.name), component)
            lines[component.name] = ordered.line
    return model, lines


def _read(path: Path, content: bytes | None = None) -> tuple[Model, dict[str, int]]:
    draft = read_draft(path, content)
    with _lines_in(path), PauseGC():
        return _as_model(draft, path.name.partition(".")[0])


def read_program_file(path: Path) -> Model:
    """Each column and each row becomes a component, under its name in the file.

    In a large file, they become the entries of the two components `column` and `row`.
    """
    return _read(path)[0]


@contextmanager
def program_in(path: Path, content: bytes | None = None) -> Iterator[Model]:
    """Within this, the refusal of a row, such as one that is not convex, gets its line.

    With `content`, the path only names the file.
    """
    model, lines = _read(path, content)
    try:
        yield model
    except UnsupportedError as error:
        if (named := re.match(r"(?:constraint|objective) ('[^']*'|\S+)", str(error))) and named[1] in lines:
            raise UnsupportedError(f"{path}:{lines[named[1]]}: {error}") from None
        raise UnsupportedError(f"{path}: {error}") from None


def compile_program_file(path: Path) -> Compiled:
    with program_in(path) as model:
        return compile_model(model)
