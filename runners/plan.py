"""From a config to its cells: every data × λ × model × solver, each with a key that names its inputs."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from typing import Any

from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.models import find_formulation
from dantzig_lab.routing import choose_solver, starts_warm

from .config import ConfigFile
from .data import DataSpec, Labels, data_specs
from .schema import SWEPT, SolverEntry
from .user_model import ModelSpec

MAX_CELLS = 100_000


@dataclass(frozen=True, eq=False)
class Cell:
    key: str
    data: DataSpec
    lam: tuple[str, float] | None
    """("lam", value) or ("lam_ratio", value); None for a model with no parameter."""
    model: ModelSpec
    solver: str
    solver_label: str
    options: dict[str, Any]
    repeats: int
    threads: int | None
    time_limit: float
    memory_limit_mb: float | None
    after: str | None = None
    """The key of the cell with the next larger λ, whose answer this one starts from."""

    @property
    def limits(self) -> list[float | None]:
        return [self.time_limit, self.memory_limit_mb]


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:20]


def _canonical(label: str) -> str:
    try:
        return find_formulation(label).name
    except InputError:
        return label


def same_model(label: str, wanted: list[str]) -> bool:
    """`bpdn` and `ds3` are one model."""
    return _canonical(label) in map(_canonical, wanted)


class Plan:
    """Everything is read and checked here, before anything is solved."""

    def __init__(self, file: ConfigFile) -> None:
        self.file, self.config = file, file.config
        self.notes: list[str] = []
        self._check_count()
        self.models = self._models()
        self.solvers = self._solvers()
        self.data: list[DataSpec] = []
        self.cells: list[Cell] = []
        labels = Labels()
        for k, entry in enumerate(self.config.data):
            lambdas = list(dict.fromkeys(entry.lambdas or self.config.lambdas))
            with self._at("data", k):
                if not lambdas and any(model.has_parameter for model in self.models):
                    raise InputError("give lam or lam_ratio, here or at the top of the config")
                for label in entry.solvers or ():
                    if label not in self.solvers:
                        raise InputError(unknown("solver of this config", label, self.solvers))
                for data in data_specs(entry, labels, self.notes):
                    self.data.append(data)
                    self.cells += self._cells(data, lambdas, entry.solvers or list(self.solvers))
        self._check_report()

    @contextmanager
    def _at(self, *where: str | int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.file.source.error(where, str(error)) from None

    def _check_count(self) -> None:
        config = self.config
        problems = sum(
            math.prod(len(getattr(entry, key) or [0]) for key in SWEPT) * max(len(entry.lambdas or config.lambdas), 1)
            for entry in config.data
        )
        models = sum(len(entry.variants()) for entry in config.models)
        count = problems * sum(models if entry.models is None else len(entry.models) for entry in config.solvers)
        if count > MAX_CELLS:
            raise self.file.source.error((), f"it has {count:,} cells, past the limit of {MAX_CELLS:,}; split it")

    def _models(self) -> list[ModelSpec]:
        labels, specs = Labels(), []
        for k, entry in enumerate(self.config.models):
            for name, base in entry.variants():
                label = labels.distinct(name)
                with self._at("models", k):
                    own = entry.file and ModelSpec.from_file(
                        label, base, entry.file, entry.function or "", entry.params
                    )
                specs.append(own or ModelSpec(label, base))
        self._definitions = {spec.label: _digest([spec.sources(), spec.function, spec.params]) for spec in specs}
        return specs

    def _require_models(self, names: list[str]) -> None:
        known = [model.label for model in self.models]
        for name in names:
            if not same_model(name, known):
                raise InputError(unknown("model of this config", name, known))

    def _solvers(self) -> dict[str, SolverEntry]:
        for k, entry in enumerate(self.config.solvers):
            with self._at("solvers", k, "models"):
                self._require_models(entry.models or [])
        labels = Labels()
        return {labels.distinct(entry.label or entry.name): entry for entry in self.config.solvers}

    def _cells(self, data: DataSpec, lambdas: list[tuple[str, float]], solvers: list[str]) -> list[Cell]:
        config, by_lambda = self.config, {}
        order: dict[Any, int] = {lam: k for k, lam in enumerate(lambdas)}
        for place, (model, label) in enumerate(product(self.models, dict.fromkeys(solvers))):
            solver = self.solvers[label]
            if solver.models is not None and not same_model(model.label, solver.models):
                continue
            chosen, options = choose_solver(solver.name), solver.options_for((data.draw or {}).get("T"))
            settings = chosen.settings(options)
            # A count of steps means something only from a cold start.
            warm = config.warm_start and not model.path and settings.max_iterations is None
            warm = warm and starts_warm(chosen, find_formulation(model.base or ""), settings)
            inputs = [
                (data.label, data.fingerprint, data.center, data.scale),
                (model.label, self._definitions[model.label]),
                (label, solver.name, options),
                (config.repeats, config.threads, config.warm_start),
            ]
            previous = None
            for lam in sorted(lambdas, reverse=True) if model.has_parameter else [None]:
                key = _digest([inputs, lam])
                by_lambda[order.get(lam, 0), place] = Cell(
                    key, data, lam, model, solver.name, label, options, config.repeats, config.threads,
                    config.time_limit, config.memory_limit_mb, previous if warm else None,
                )  # fmt: skip
                previous = key
        return [by_lambda[place] for place in sorted(by_lambda)]

    def _check_report(self) -> None:
        known = {
            "data": [data.label for data in self.data],
            "model": [m.label for m in self.models],
            "solver": [*self.solvers],
        }
        report = self.config.report
        places: list[tuple[tuple[Any, ...], Any]] = [
            (("figures", k), figure) for k, figure in enumerate(report.figures)
        ]
        places += [
            (("tables", k, "columns", j), column)
            for k, table in enumerate(report.tables)
            for j, column in enumerate(table.columns)
        ]
        for place, entry in places:
            for key in known.keys() & entry.where.keys():
                for value in entry.where[key] if isinstance(entry.where[key], list) else [entry.where[key]]:
                    if value not in known[key]:
                        raise self.file.source.error(("report", *place, "where"), unknown(key, value, known[key]))

    def part(self, first: int | None, data: list[str], models: list[str], solvers: list[str]) -> list[Cell]:
        """The cells of the first so many data sets, and of the named data, models and solvers."""
        solver_names = [*self.solvers, *(entry.name for entry in self.solvers.values())]
        for what, names, known in (
            ("data", data, [each.label for each in self.data]),
            ("solver", solvers, solver_names),
        ):
            for name in names:
                if name not in known:
                    raise InputError(unknown(f"{what} of this config", name, known))
        self._require_models(models)
        chosen = {each.label for each in self.data[:first] if not data or each.label in data}
        cells = [
            cell
            for cell in self.cells
            if cell.data.label in chosen
            and (not models or same_model(cell.model.label, models))
            and (not solvers or cell.solver in solvers or cell.solver_label in solvers)
        ]
        if not cells:
            raise InputError("no cell of the config matches")
        return cells
