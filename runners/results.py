"""The result folder. docs/results.md describes its format."""

from __future__ import annotations

import io
import json
import os
import warnings
import zipfile
import zlib
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from filelock import FileLock, Timeout

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.tables import Table
from dantzig_lab.core.text import csv_text

from .files import append_whole, write_whole

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
FIRST_COLUMNS = (
    "data", "n", "p", "model", "solver", "lam", "status", "objective", "gap", "violation", "nonzeros",
    "iterations", "build_s", "compile_s", "solve_s", "peak_mb", "certify_s", "total_s", "cpu_s", "solve_s_min",
    "solve_s_max", "base_mb", "repeats", "threads", "lam_ratio", "T", "seed", "density", "recovered", "beta_error",
    "excess", "warm_start", "solved_by", "fallbacks", "worker", "message", "cell",
)  # fmt: skip
"""Those that every release has stored."""
COLUMNS = (
    *FIRST_COLUMNS, "replicate", "noise", "correlation", "lam_from", "false_positives", "false_negatives",
    "prediction_error", "warnings",
)  # fmt: skip
TEXT = (
    "data", "model", "solver", "status", "warm_start", "solved_by", "fallbacks", "worker", "message", "cell",
    "lam_from", "warnings",
)  # fmt: skip
NUMERIC = tuple(name for name in COLUMNS if name not in TEXT)
OWN_NAMES = (
    "cells", "config.resolved.yaml", "environment.json", "figures", "replaced", "report.html", "results.csv",
    "summary.csv", "superseded.csv", "tables.md", "tables.tex",
)  # fmt: skip

MOST_UNCOMPRESSED = 1000  # numbers; compressing fewer takes longer than a small solve, and saves no block of the disk
MOST_SINGLE = 100  # variables that each get an array; a model file may have thousands, which then share one

Row = dict[str, Any]


@dataclass
class Outcome:
    """All that one cell produced."""

    row: Row
    arrays: dict[str, Array] = field(default_factory=dict)
    log: str = ""
    environment: dict[str, Any] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    """For the report: the model's `formulation`, its largest `values` and its added constraints' `prices`."""
    tables: dict[str, Table] = field(default_factory=dict)
    """Every variable, with its labels."""


def sweep_column(parameter: str) -> str:
    return f"sweep_{parameter}" if parameter in (*FIRST_COLUMNS, "beta") else parameter


def asked_lam(row: Row) -> str:
    """The λ that the config gave, in words. Empty if there is none, or if an estimator chose it."""
    if row["lam_ratio"] is not None:
        return f"{row['lam_ratio']:.12g} λmax"
    return "" if row["lam"] is None or row["lam_from"] else f"{row['lam']:.12g}"


def problem_of(row: Row) -> tuple[Any, ...]:
    """What is the same in the cells that differ only by their solver."""
    return row["data"], row["replicate"], asked_lam(row), row["model"]


def data_of(row: Row) -> str:
    """The data's label, with the seed of a replicate."""
    return row["data"] + ("" if row.get("replicate") is None else f" seed={row['seed']}")


def _columns(rows: list[Row]) -> list[str]:
    return list(dict.fromkeys([*COLUMNS, *(name for row in rows for name in row)]))


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _json(content: Any) -> str:
    return json.dumps(content, indent=1, default=str) + "\n"


def _csv(rows: list[Row], columns: list[str], header: bool = True) -> str:
    return csv_text([*([columns] if header else []), *([row.get(name) for name in columns] for row in rows)])


def _packed(tables: dict[str, Table]) -> dict[str, Array]:
    """Arrays for a cell's file: each variable's values, and the labels of them all as JSON."""
    if not tables:
        return {}
    labels = {
        name: [len(axis) if axis == range(len(axis)) else [*map(_plain, axis)] for axis in table.axes]
        for name, table in tables.items()
    }
    values = {f"variable{k}": np.asarray(table.values) for k, table in enumerate(tables.values())}
    if len(values) > MOST_SINGLE:
        scalars = np.array([np.nan if each.ndim else each for each in values.values()], float)
        values = {name: each for name, each in values.items() if each.ndim} | {"scalars": scalars}
    return {"variables": np.array(json.dumps(labels, default=str)), **values}


def _unpacked(arrays: dict[str, Array]) -> dict[str, Table]:
    def axis(stored: int | list[Any]) -> Sequence[Hashable]:
        if isinstance(stored, int):
            return range(stored)
        return [tuple(label) if isinstance(label, list) else label for label in stored]

    def values(k: int) -> Array:
        return arrays[f"variable{k}"] if f"variable{k}" in arrays else np.asarray(arrays["scalars"][k])

    labels = json.loads(str(arrays.get("variables", "{}")))
    return {name: Table(values(k), tuple(map(axis, axes))) for k, (name, axes) in enumerate(labels.items())}


class DamagedError(InputError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is damaged or missing; run the config into this folder again, and its cell is redone")
        self.path = path


class Folder:
    """A cell is finished once its JSON record exists. Everything else can be rebuilt from the records."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._cells = Path(path) / "cells"
        self._header: list[str] = []
        """That of results.csv, as this object last wrote it."""

    def manifest(self) -> dict[str, Any]:
        try:
            manifest = json.loads((self.path / "manifest.json").read_text(encoding="utf-8"))
            version = int(manifest["format"])
            _ = manifest["cells"]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{self.path} is not a result folder: it has no readable manifest.json of ours") from None
        if version > FORMAT:
            raise InputError(f"{self.path} has format {version}, and this release reads up to {FORMAT}; upgrade it")
        return manifest

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system lets go of the lock when its holder dies, however that happens."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file, not a folder")
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            with FileLock(self.path / ".lock", timeout=0):
                yield
        except Timeout:
            raise InputError(f"another run is using {self.path}; wait for it, or choose another folder") from None

    def begin(self, manifest: dict[str, Any], config: str, environment: dict[str, Any]) -> None:
        if (self.path / "manifest.json").exists():
            self.manifest()
        elif taken := [name for name in OWN_NAMES if (self.path / name).exists()]:
            raise InputError(f"{self.path} holds a {taken[0]} that no run of ours wrote; choose another folder")
        write_whole(self.path / "manifest.json", _json({"format": FORMAT, **manifest}))
        self._cells.mkdir(exist_ok=True)
        write_whole(self.path / "config.resolved.yaml", config)
        write_whole(self.path / "environment.json", _json(environment))
        self._set_damaged_aside()
        self.write_tables()

    def columns(self) -> list[str]:
        return list(dict.fromkeys([*COLUMNS, *self.manifest().get("swept", ())]))

    def record(self, key: str) -> dict[str, Any] | None:
        path = self._cells / f"{key}.json"
        try:
            record = json.loads(path.read_text(encoding="utf-8"))
            if {"limits", "environment"} <= record.keys() and record["row"].keys() >= set(FIRST_COLUMNS):
                return record | {"row": dict.fromkeys(COLUMNS) | record["row"]}
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, AttributeError):
            pass
        raise DamagedError(path)

    def arrays(self, key: str) -> dict[str, Array]:
        path = self._cells / f"{key}.npz"
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                return dict(stored)
        except (ValueError, TypeError, EOFError, FileNotFoundError, zipfile.BadZipFile, zlib.error):
            raise DamagedError(path) from None

    def _set_damaged_aside(self) -> None:
        for key in sorted(path.stem for path in self._cells.glob("*.json")):
            try:
                self.record(key)
                self.arrays(key)
            except DamagedError as error:
                warnings.warn(f"{error.path} is damaged; its cell is kept in replaced/, and runs again", stacklevel=2)
                self._set_aside(key)

    def _set_aside(self, key: str) -> None:
        """Keep a finished cell that is being run again."""
        replaced = self.path / "replaced"
        replaced.mkdir(exist_ok=True)
        version = len(list(replaced.glob(f"{key}.*.json"))) + 1
        for suffix in ("json", "npz", "log"):
            if (old := self._cells / f"{key}.{suffix}").exists():
                os.replace(old, replaced / f"{key}.{version}.{suffix}")

    def save(self, key: str, outcome: Outcome, limits: list[float | None], inputs: dict[str, str] | None = None) -> Row:
        row = {name: _plain(outcome.row.get(name)) for name in _columns([outcome.row])}
        if is_rerun := (self._cells / f"{key}.json").exists():
            self._set_aside(key)
        packed = io.BytesIO()
        arrays = outcome.arrays | _packed(outcome.tables)
        is_large = sum(np.size(each) for each in arrays.values()) > MOST_UNCOMPRESSED
        (np.savez_compressed if is_large else np.savez)(packed, allow_pickle=False, **arrays)
        # A cell's files are not forced onto the disk: one that a power cut damages is found, and its cell runs again.
        write_whole(self._cells / f"{key}.npz", packed.getvalue(), is_synced=False)
        write_whole(self._cells / f"{key}.log", outcome.log, is_synced=False)
        record = {"row": row, "limits": limits, "environment": outcome.environment, "details": outcome.details}
        record |= {"inputs": inputs} if inputs else {}
        write_whole(self._cells / f"{key}.json", json.dumps(record, default=str), is_synced=False)
        if is_rerun or not self._header:
            self.write_tables()
        else:
            append_whole(self.path / "results.csv", _csv([row], self._header, header=False))
        return row

    def records(self) -> list[dict[str, Any]]:
        """The finished cells of the folder's present config, in its order."""
        return [record for key in self.manifest()["cells"] if (record := self.record(key))]

    def superseded_records(self) -> list[dict[str, Any]]:
        """Finished cells that the present config no longer has."""
        keys = {path.stem for path in self._cells.glob("*.json")} - set(self.manifest()["cells"])
        return [record for key in sorted(keys) if (record := self.record(key))]

    def superseded(self) -> list[Row]:
        return [record["row"] for record in self.superseded_records()]

    def write_tables(self) -> None:
        if (old := self.superseded()) or (self.path / "superseded.csv").exists():
            write_whole(self.path / "superseded.csv", _csv(old, _columns(old)))
        self._header = self.columns()
        write_whole(self.path / "results.csv", _csv([record["row"] for record in self.records()], self._header))


def as_frame(rows: list[Row], more: Sequence[str] = ()) -> pd.DataFrame:
    import pandas as pd

    frame = pd.DataFrame(rows, columns=list(dict.fromkeys([*_columns(rows), *more])))
    for name in NUMERIC:
        with suppress(ValueError):  # a swept parameter that is text may have the name of a newer column
            frame[name] = pd.to_numeric(frame[name])
    return frame


def load_results(
    folder: str | Path, *, beta: bool = False, variables: bool = False, superseded: bool = False
) -> pd.DataFrame:
    """Read a result folder, as `dantzig-lab run` writes it.

    Parameters
    ----------
    folder : str or Path
    beta : bool
        Whether to add a column `beta`, of each cell's coefficients.
    variables : bool
        Whether to add a column `variables`, of each cell's `Solution.variables`. Release 0.2.0 stored none.
    superseded : bool
        Whether to add the cells of configs that the folder held earlier.

    Returns
    -------
    DataFrame
        A row for each cell, which is one model and solver on one data set at one λ.

    Examples
    --------
    After ``dantzig-lab run transport --out results/transport``:

    >>> results = dl.load_results("results/transport", variables=True)
    >>> results["variables"][0]["ship"].shape
    (3, 4)
    """
    stored = Folder(folder)
    frame = as_frame([record["row"] for record in stored.records()] + (stored.superseded() if superseded else []))
    if beta:
        frame["beta"] = [stored.arrays(key).get("beta") for key in frame["cell"]]
    if variables:
        found = (_unpacked(stored.arrays(key)) for key in frame["cell"])
        frame["variables"] = [{name: table.as_pandas(name) for name, table in each.items()} for each in found]
    return frame
