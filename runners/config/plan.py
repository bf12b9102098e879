"""From a config to its cells: every data × λ × model × solver, each with a key that names its inputs."""

from __future__ import annotations

import hashlib
import json
import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.errors import InputError, TooLargeError, unknown
from dantzig_lab.core.problem import Problem
from dantzig_lab.models import find_formulation
from dantzig_lab.pipeline.capabilities import choose_solver, starts_warm

from .data import NO_DATA, DataSpec, Labels, data_specs
from .file import ConfigFile
from .models import model_specs
from .programs import ProgramSpec, files_of, names_of, program_specs
from .schema import SWEPT, DataEntry, ModelEntry, SolverEntry
from .user_model import ModelSpec

INPUTS = "the data", "the model", "the solver's options", "repeats, threads or warm_start"
MAX_CELLS = 100_000
MAX_MODELS = 20_000  # with every sweep written out; each is built and compiled before anything is solved
MAX_VARIABLES = 10_000_000  # in all of those models together
SMALL_ENTRIES = 100_000  # of X
SMALL_FILE = 50_000  # bytes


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
    inputs: dict[str, str] = field(default_factory=dict)
    """A digest of each thing that goes into the key, so that a later run can say which has changed."""

    @property
    def limits(self) -> list[float | None]:
        return [self.time_limit, self.memory_limit_mb]

    @property
    def is_small(self) -> bool:
        """Whether it may share a process with others like it, since starting one would take longer than solving it."""
        if self.model.runs_users_code and self.data.replicate is None:
            return False
        if isinstance(self.model, ProgramSpec):
            return len(self.model.file.content) <= SMALL_FILE
        return self.data is not NO_DATA and math.prod(self.data.shape) <= SMALL_ENTRIES

    def lam_for(self, problem: Problem) -> float:
        """Where an estimator will choose it, this is only a λ at which to check the model."""
        name, value = self.lam or (("lam_ratio", 0.5) if self.model.lam_from else ("lam", 0.0))
        return value * (self.model.form.own_problem(problem).lam_max if name == "lam_ratio" else 1)


def _identity(value: Any) -> str:
    """Of what JSON cannot hold. An array's own text would leave most of it out."""
    if hasattr(value, "iloc"):
        return _digest([value.to_numpy(), *map(list, value.axes)])
    if sparse.issparse(value):
        return _digest([value.shape, value.data, value.indices, value.indptr])
    return (
        f"{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}" if isinstance(value, np.ndarray) else str(value)
    )


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=_identity).encode()).hexdigest()[:20]


def _canonical(label: str) -> str:
    try:
        return find_formulation(label).name
    except InputError:
        return label


def same_model(label: str, wanted: list[str]) -> bool:
    """`bpdn` and `ds3` are one model, and a swept model's name stands for each of its values."""
    return not {_canonical(label), re.sub(r" \w+=.*", "", label)}.isdisjoint(map(_canonical, wanted))


def _stated_variables(entry: ModelEntry) -> int:
    """Over all of the entry's models, those whose size is a number or a parameter that is one."""
    declared = entry.changes.get("variables")
    given = declared.values() if isinstance(declared, dict) else ()
    sizes = [each.get("size") if isinstance(each, dict) else each for each in given]
    total = 0
    for swept in product(*entry.sweep.values()):
        known = entry.params | dict(zip(entry.sweep, swept, strict=True))
        for size in sizes:
            lengths = [
                known.get(each) if isinstance(each, str) else each
                for each in (size if isinstance(size, list) else [size])
            ]
            total += math.prod(length for length in lengths if isinstance(length, int))
    return total * len(entry.variants())


class Plan:
    """Everything is read and checked here, before anything is solved."""

    def __init__(self, file: ConfigFile, report: Callable[[str], None] = lambda activity: None) -> None:
        """`report` hears what is being checked."""
        self._report = report
        self.file = file
        self.config = file.config
        self._at = file.source.at
        self.notes: list[str] = []
        self._files = self._program_files()
        self._check_count()
        self._entry_of: dict[str, int] = {}
        self.models = self._models()
        self.solvers = self._solvers()
        self.data: list[DataSpec] = []
        self.cells: list[Cell] = []
        if not all(model.takes_data for model in self.models):
            self.data.append(NO_DATA)
            self.cells += self._cells(NO_DATA, [], list(self.solvers))
            self._try_models(NO_DATA)
        if not self.config.data and (needy := [model.label for model in self.models if model.takes_data]):
            raise file.source.error((), f"the key data is required, since {needy[0]} uses X and y")
        labels = Labels()
        for k, entry in enumerate(self.config.data):
            with self._at("data", k):
                added = self._add_data(entry, labels)
            for data in {data.shape: data for data in added}.values():
                self._try_models(data)
        self._check_report()

    @property
    def sweep_columns(self) -> list[str]:
        return list(dict.fromkeys(name for model in self.models for name in model.swept))

    @property
    def pairs_left_out(self) -> int:
        """Of a model and a solver, where the solver's entry lists the models that it takes."""
        return len(self.models) * len(self.solvers) - len(
            {(cell.model.label, cell.solver_label) for cell in self.cells}
        )

    def _own_lambdas(self, model: ModelSpec) -> list[tuple[str, float]]:
        return list(dict.fromkeys(self.config.models[self._entry_of[model.label]].lambdas))

    def _add_data(self, entry: DataEntry, labels: Labels) -> list[DataSpec]:
        lambdas = list(dict.fromkeys(entry.lambdas or self.config.lambdas))
        if not lambdas and any(model.has_parameter and not self._own_lambdas(model) for model in self.models):
            raise InputError("give lam or lam_ratio, here or at the top of the config")
        for label in entry.solvers or ():
            if label not in self.solvers:
                raise InputError(unknown("solver of this config", label, self.solvers))
        added = data_specs(entry, labels, self.notes)
        for data in added:
            self.data.append(data)
            self.cells += self._cells(data, lambdas, entry.solvers or list(self.solvers))
        return added

    def _try_models(self, data: DataSpec) -> None:
        """Build and compile each model that the config itself writes, so that its mistakes come up now."""
        first = {cell.model.label: cell for cell in self.cells if cell.data is data}.values()
        written = [cell for cell in first if cell.model.is_declared]
        with suppress(TooLargeError):  # which is for the cells to report
            problem = data.problem() if written and data is not NO_DATA else None
            for done, cell in enumerate(written):
                self._report(f"checking model {done + 1:,} of {len(written):,} on {data.label}: {cell.model.label}")
                with self._at("models", self._entry_of[cell.model.label]), suppress(TooLargeError):
                    cell.model.compile(problem and problem.at(cell.lam_for(problem)))

    def _check_count(self) -> None:
        config = self.config
        problems = sum(
            math.prod(len(getattr(entry, key) or [0]) for key in SWEPT)
            * (entry.replicates or 1)
            * max(len(entry.lambdas or config.lambdas), 1)
            for entry in config.data
        )
        models = sum(len(entry.variants()) * math.prod(map(len, entry.sweep.values())) for entry in config.models)
        models += sum(len(files) - 1 for files in self._files.values())
        if models > MAX_MODELS:
            raise self.file.source.error(
                ("models",), f"it has {models:,} models, past the limit of {MAX_MODELS:,}; split it"
            )
        if (variables := sum(map(_stated_variables, config.models))) > MAX_VARIABLES:
            words = f"its models have {variables:,} variables in all, past the limit of {MAX_VARIABLES:,}; split it"
            raise self.file.source.error(("models",), words)
        pairs = sum(models if entry.models is None else len(entry.models) for entry in config.solvers)
        own_lambdas = max(1, *(len(entry.lambdas) for entry in config.models))
        if (count := max(max(problems, 1) * pairs, models) * own_lambdas) > MAX_CELLS:
            raise self.file.source.error((), f"it has {count:,} cells, past the limit of {MAX_CELLS:,}; split it")

    def _program_files(self) -> dict[int, list[Path]]:
        """By the place of each entry that holds whole programs."""
        files = {}
        for k, entry in enumerate(self.config.models):
            if entry.is_program:
                with self._at("models", k, "file"):
                    files[k] = files_of(entry, self.notes)
        return files

    def _models(self) -> list[ModelSpec]:
        labels = Labels()
        names = names_of([path for files in self._files.values() for path in files])
        specs = []
        for k, entry in enumerate(self.config.models):
            with self._at("models", k):
                if entry.is_program:
                    added = program_specs(entry, {path: names[path] for path in self._files[k]}, labels)
                else:
                    added = model_specs(entry, labels, self.config.time_limit)
                specs += added
                if entry.lambdas and not added[0].has_parameter:
                    raise InputError(f"{added[0].label} does not use λ, so {entry.lambdas[0][0]} does not apply")
            self._entry_of |= {spec.label: k for spec in added}
            if added[0].hangs:
                self.notes.append(f"{added[0].path} was still running at the time limit, so it has not been checked")
        self._definitions = {spec.label: _digest(spec.definition()) for spec in specs}
        return specs

    def _require_models(self, names: list[str]) -> None:
        known = [model.label for model in self.models]
        for name in names:
            if not any(same_model(label, [name]) for label in known):
                raise InputError(unknown("model of this config", name, known))

    def _solvers(self) -> dict[str, SolverEntry]:
        for k, entry in enumerate(self.config.solvers):
            with self._at("solvers", k, "models"):
                self._require_models(entry.models or [])
        labels = Labels()
        return {labels.distinct(entry.label or entry.name): entry for entry in self.config.solvers}

    def _cells(self, data: DataSpec, lambdas: list[tuple[str, float]], solvers: list[str]) -> list[Cell]:
        config = self.config
        by_lambda = {}
        for place, (model, label) in enumerate(product(self.models, dict.fromkeys(solvers))):
            solver = self.solvers[label]
            is_wanted = solver.models is None or same_model(model.label, solver.models)
            if not is_wanted or model.takes_data == (data is NO_DATA):
                continue
            chosen = choose_solver(solver.name)
            options = solver.options_for((data.draw or {}).get("T"))
            settings = chosen.settings(options)
            # A count of steps means something only from a cold start.
            warm = config.warm_start and not model.hangs and settings.max_iterations is None
            warm = warm and model.has_parameter and model.fit is None
            warm = warm and starts_warm(chosen, model.form, settings)
            inputs = [
                (data.label, data.fingerprint, data.center, data.scale, *(() if model.is_paper else [data.names])),
                (model.label, self._definitions[model.label]),
                (label, solver.name, options),
                (config.repeats, config.threads, config.warm_start),
            ]
            digests = dict(zip(INPUTS, map(_digest, inputs), strict=True))
            wanted = self._own_lambdas(model) or lambdas
            previous = None
            order: dict[Any, int] = {lam: k for k, lam in enumerate(wanted)}
            for lam in sorted(wanted, reverse=True) if model.has_parameter else [None]:
                key = _digest([inputs, lam])
                by_lambda[order.get(lam, 0), place] = Cell(
                    key, data, lam, model, solver.name, label, options, config.repeats, config.threads,
                    config.time_limit, config.memory_limit_mb, previous if warm else None, digests,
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
        chosen = {each for each in self.data[:first] if not data or each.label in data}
        cells = [
            cell
            for cell in self.cells
            if cell.data in chosen
            and (not models or same_model(cell.model.label, models))
            and (not solvers or cell.solver in solvers or cell.solver_label in solvers)
        ]
        if not cells:
            raise InputError("no cell of the config matches")
        return cells
