"""A config's data entries, as data sets that can travel to a worker."""

from __future__ import annotations

import hashlib
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.problem import Problem
from dantzig_lab.data.generators import Dataset, check_sizes, generate
from dantzig_lab.data.readers import ReadOptions, read_data
from dantzig_lab.data.standardise import Standardised

from .schema import READ_KEYS, SWEPT, DataEntry


@dataclass(frozen=True, eq=False)
class DataSpec:
    """A generator's arguments, or arrays that were read. Either travels to a worker whole."""

    label: str
    fingerprint: Any
    center: bool
    scale: bool
    draw: dict[str, Any] | None = None
    arrays: Dataset | None = None

    names: tuple[str, ...] | None = None
    replicate: int | None = None
    """Its place among the data sets that share its label."""

    @property
    def shape(self) -> tuple[Any, Any]:
        return self.arrays.X.shape if self.arrays else ((self.draw or {}).get("n"), (self.draw or {}).get("p"))

    def problem(self, data: Dataset | None = None) -> Problem:
        """`data` is the result of `load`, if the caller has it."""
        data = data or self.load()
        return Problem(data.X, data.y, names=self.names)

    def load(self) -> Dataset:
        data = self.arrays or generate(**(self.draw or {}))
        if not (self.center or self.scale):
            return data
        prepared = Standardised(data.X, data.y, self.center, self.scale)
        true = data.true_beta
        if true is not None:
            true = np.divide(true, prepared.factor, out=np.zeros(len(true)), where=prepared.factor > 0)
        return Dataset(prepared.X, prepared.y, true_beta=true)


NO_DATA = DataSpec("no data", None, False, False)


def _content(data: Dataset) -> str:
    X = data.X
    digest = hashlib.sha256(repr(data.X.shape).encode())
    for part in (X.data, X.indices, X.indptr, data.y) if sparse.issparse(X) else (X, data.y):
        digest.update(np.ascontiguousarray(part).data)
    return digest.hexdigest()


class Labels(Counter[str]):
    def distinct(self, label: str) -> str:
        self[label] += 1
        return label if self[label] == 1 else self.distinct(f"{label} #{self[label]}")


def _draw_label(entry: DataEntry, draw: dict[str, Any]) -> str:
    swept = [key for key in SWEPT if len(getattr(entry, key)) > 1]
    if entry.name:
        return " ".join([entry.name, *(f"{key}={draw[key]}" for key in swept)])
    shown = [f"{key}={draw[key]}" for key in SWEPT[2:] if key in entry.model_fields_set]
    if entry.replicates and "seed" in entry.model_fields_set:
        shown.pop()  # each replicate has its own
    return " ".join([draw["generator"], *(["operator"] if entry.operator else []), f"{draw['n']}x{draw['p']}", *shown])


def _drawn(entry: DataEntry, draw: dict[str, Any], label: str) -> list[DataSpec]:
    check_sizes(draw["n"], draw["p"], draw["T"], draw["generator"])
    if not draw["correlation"]:
        del draw["correlation"]  # so that stored cells of independent columns keep their keys
    if entry.replicates is None:
        return [DataSpec(label, draw, entry.center, entry.scale, draw)]
    draws = (draw | {"seed": draw["seed"] + k} for k in range(entry.replicates))
    return [DataSpec(label, (each, k), entry.center, entry.scale, each, replicate=k) for k, each in enumerate(draws)]


def data_specs(entry: DataEntry, labels: Labels, notes: list[str]) -> list[DataSpec]:
    if entry.generator:
        labelled = [(draw, labels.distinct(_draw_label(entry, draw))) for draw in entry.draws()]
        return [spec for draw, label in labelled for spec in _drawn(entry, draw, label)]
    if entry.file:
        read = read_data(entry.file, ReadOptions(**{key: getattr(entry, key) for key in READ_KEYS}))
        notes.extend(f"{entry.file.name}: {note}" for note in read.notes)
        data = Dataset(read.X, read.y)
        label = entry.file.name
        names = read.names
    else:
        from sklearn import datasets

        label = str(entry.dataset)
        shipped = getattr(datasets, f"load_{label}")()
        data = Dataset(shipped.data, shipped.target.astype(float))
        names = [str(name) for name in shipped.feature_names]
    Problem(data.X, data.y)
    label = labels.distinct(entry.name or label)
    return [DataSpec(label, _content(data), entry.center, entry.scale, arrays=data, names=tuple(names))]
