"""A config's model entries, as one ModelSpec for each shipped model extended and each value swept."""

from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from dantzig_lab.api.specs import is_in_file, read_params
from dantzig_lab.api.user_code import UserFile

from ..results import sweep_column
from .data import Labels
from .estimators import check_fit
from .programs import files_of, names_of, program_specs
from .schema import LAMBDA_KEYS, ModelEntry
from .user_model import ModelSpec

STARTING_SECONDS = 3  # for Python to start and import Pyomo


def _shown(value: Any) -> Any:
    if is_in_file(value):
        return Path(value["file"]).name
    return value if isinstance(value, int | float | str) else str(value)[:60]


def model_specs(entry: ModelEntry, labels: Labels, time_limit: float | None = None) -> list[ModelSpec]:
    """Each is checked as far as it can be without data, which runs the entry's file if that ends in time."""
    if entry.is_program:
        return program_specs(entry, names_of(files_of(entry, [])), labels)
    shared = ModelSpec("", None, changes=entry.changes, params=read_params(entry.params, Path()))
    if entry.fit is not None:
        shared = replace(shared, fit={key: value for key, value in entry.fit.items() if key not in LAMBDA_KEYS})
    if entry.file:
        file = UserFile.read(entry.file)
        shared = replace(shared, path=file.path, text=file.text, function=entry.function or "")
        if time_limit is not None and not shared.imports_within(time_limit + STARTING_SECONDS):
            shared = replace(shared, hangs=True)
    specs = []
    for (name, base), values in product(entry.variants(), product(*entry.sweep.values())):
        swept = dict(zip(entry.sweep, values, strict=True))
        spec = replace(
            shared,
            label=labels.distinct(" ".join([name, *(f"{key}={_shown(value)}" for key, value in swept.items())])),
            base=base,
            params=shared.params | read_params(swept, Path()),
            swept={sweep_column(key): _shown(value) for key, value in swept.items()},
        )
        if not spec.hangs:
            spec.form.check_params()
            if entry.fit is not None:
                check_fit(spec.form, entry.fit)
        specs.append(spec)
    return specs
