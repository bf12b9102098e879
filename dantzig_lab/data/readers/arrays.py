"""Files that hold arrays: NumPy, MATLAB, Matrix Market and LIBSVM. Nothing is ever unpickled."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from io import BytesIO
from typing import IO, Any

import numpy as np
import scipy.io
from scipy import sparse

from dantzig_lab.core.errors import InputError
from dantzig_lab.data.decoding import decode

from .source import MAX_DIMENSION, ReadOptions, open_zip, parsing, require_shape, require_within

NAME_ARRAYS = ("names", "feature_names", "columns")
RESPONSE = re.compile(r"y|response|target|outcome|label|class", re.IGNORECASE)


@dataclass
class Arrays:
    """A file's arrays by name. Each is loaded only if it is asked for."""

    shapes: dict[str, tuple[int, ...]]
    load: Callable[[str], Any]
    notes: list[str] = field(default_factory=list)
    first_index: int | None = None
    """LIBSVM only: whether its features are numbered from 0 or 1. Its width is then only the last one used."""
    labels: dict[str, tuple[list[str] | None, list[str] | None]] = field(default_factory=dict)
    """For an array that has them, the names of its own rows and of its own columns."""

    def column_names(self, count: int) -> list[str] | None:
        for name in self.shapes:
            if name.rpartition(".")[2] in NAME_ARRAYS:
                try:
                    labels = [str(np.ravel(label)[0]).strip() for label in np.ravel(self.load(name))]
                except (InputError, IndexError) as error:
                    self.notes.append(f"ignored {name!r}: {error}")
                    continue
                if (
                    len(labels) == count + 1
                    and len(others := [each for each in labels if not RESPONSE.fullmatch(each)]) == count
                ):
                    return others
                if len(labels) == count:
                    return labels
                self.notes.append(f"ignored {name!r}: it has {len(labels)} entries for {count} columns")
        return None


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], Any]:
    read = (
        np.lib.format.read_array_header_1_0
        if np.lib.format.read_magic(file) == (1, 0)
        else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    return shape, dtype


def _load_npy(opener: Callable[[], IO[bytes]], name: str) -> Any:
    with parsing("a NumPy array"):
        shape, dtype = _npy_header(opener())
        if dtype.hasobject:
            raise InputError(f"the array {name!r} holds pickled Python objects, which are never loaded")
        require_shape(shape, f"the array {name!r}", np.prod(shape, dtype=float) * max(dtype.itemsize / 8, 1))
        return np.lib.format.read_array(opener(), allow_pickle=False)


def read_npy(data: bytes, options: ReadOptions) -> Arrays:
    array = _load_npy(partial(BytesIO, data), "X")
    return Arrays({"X": array.shape}, lambda name: array)


def read_npz(data: bytes, options: ReadOptions) -> Arrays:
    with parsing("a NumPy archive"):
        archive = open_zip(data)
        members = {name.removesuffix(".npy"): name for name in archive.namelist() if name.endswith(".npy")}
        shapes = {name: _npy_header(archive.open(member))[0] for name, member in members.items()}

        def load(name: str) -> Any:
            return _load_npy(partial(archive.open, members[name]), name)

        if not {"format", "shape", "data"} <= set(members):
            return Arrays(shapes, load)
        for name, shape in shapes.items():  # scipy.sparse.save_npz
            require_shape(shape, f"the array {name!r}")
        require_shape(load("shape").tolist(), "the sparse matrix", shapes["data"][0])
        matrix = _checked(sparse.load_npz(BytesIO(data)))
    return Arrays({"X": matrix.shape}, lambda name: matrix)


def _checked(matrix: Any) -> Any:
    """SciPy trusts a stored matrix's indices, and a damaged one would read outside its memory."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def read_mat(data: bytes, options: ReadOptions) -> Arrays:
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("it is a MATLAB v7.3 file; save it again with the option -v7")
    with parsing("a MATLAB file"):
        listed = {name: (tuple(shape), kind) for name, shape, kind in scipy.io.whosmat(BytesIO(data))}

    def load(name: str) -> Any:
        shape, kind = listed[name]
        require_shape(shape, f"the array {name!r}", len(data) if kind == "sparse" else None)
        with parsing("a MATLAB file"):
            return _checked(scipy.io.loadmat(BytesIO(data), variable_names=[name])[name])

    fields: dict[str, Any] = {}
    for name in [name for name, (shape, kind) in listed.items() if kind == "struct" and shape == (1, 1)]:
        fields |= _fields(name, load(name))
        del listed[name]
    shapes = {name: shape for name, (shape, _) in listed.items()} | {
        name: value.shape for name, value in fields.items()
    }
    return Arrays(shapes, lambda name: fields[name] if name in fields else load(name))


def _fields(name: str, value: Any) -> dict[str, Any]:
    """A struct's arrays, under names such as data.X."""
    if not (value.dtype.names and value.size == 1):
        require_shape(value.shape, f"the array {name!r}", value.size)
        return {name: _checked(value)}
    return {
        key: each
        for inner in value.dtype.names
        for key, each in _fields(f"{name}.{inner}", value[inner].item()).items()
    }


def _checked_numbers(body: bytes, expected: int) -> None:
    """SciPy would stop at the first character that it does not know, and fill a short file with zeros."""
    if stray := re.search(rb"(?i)(?<!\S)(?![-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?)(?!\S))\S+", body):
        raise InputError(f"{stray[0][:40].decode(errors='replace')!r} is not a number as Matrix Market writes them")
    if (count := len(body.split())) != expected:
        raise InputError(f"its header calls for {expected:,} numbers, and it has {count:,}")


def read_matrix_market(data: bytes, options: ReadOptions) -> Arrays:
    content = decode(data, options.encoding)[0].replace("\u00a0", " ").encode() + b"\n"
    with parsing("a Matrix Market file"):
        n, p, entries, layout, kind, symmetry = scipy.io.mminfo(BytesIO(content))
        require_shape((n, p), "the matrix", entries if layout == "coordinate" else None)
        if layout == "coordinate":
            expected = entries * {"pattern": 2, "complex": 4}.get(kind, 3)
        else:
            expected = {"general": n * p, "skew-symmetric": n * (n - 1) // 2}.get(symmetry, n * (n + 1) // 2)
        banner, _, rest = content.partition(b"\n")
        size, _, body = re.sub(rb"(?m)^[ \t]*%.*\n", b"", rest).lstrip().partition(b"\n")
        body = body.replace(b"D", b"e").replace(b"d", b"e")  # Fortran's exponents
        _checked_numbers(body, expected * (2 if (kind, layout) == ("complex", "array") else 1))
        matrix = scipy.io.mmread(BytesIO(b"\n".join([re.sub(rb"(?i)integer", b"real", banner), size, body])))
    return Arrays({"X": (n, p)}, lambda name: matrix)


def read_libsvm(data: bytes, options: ReadOptions) -> Arrays:
    from sklearn.datasets import load_svmlight_file

    content = decode(data, options.encoding)[0].replace("\u00a0", " ").encode()
    if huge := re.search(rb"\s(\d{10,30}):", content):
        require_within(int(huge[1]), MAX_DIMENSION, "a feature's number")
    with parsing("a LIBSVM file"):
        X, y = load_svmlight_file(BytesIO(content), zero_based=True)
    require_shape(X.shape, "the matrix", X.nnz)
    first = 0 if (X.indices == 0).any() or X.shape[1] == 1 else 1
    arrays = {"X": X[:, first:], "y": y}
    return Arrays({name: array.shape for name, array in arrays.items()}, arrays.__getitem__, first_index=first)
