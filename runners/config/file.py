"""Finding and checking a config file."""

from dataclasses import dataclass
from importlib.resources import files
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import ValidationError

from dantzig_lab.api.specs import is_in_file
from dantzig_lab.core.errors import InputError, unknown

from ..results import sweep_column
from .schema import Config, Entry, ModelEntry
from .yaml_file import YamlFile

E = TypeVar("E", bound=Entry)


def shipped_configs() -> dict[str, Path]:
    paths = (Path(str(entry)) for entry in files("dantzig_lab.configs").iterdir())
    return {path.stem: path for path in sorted(paths) if path.suffix == ".yaml"}


@dataclass
class ConfigFile:
    config: Config
    source: YamlFile

    @property
    def name(self) -> str:
        return self.source.path.stem

    def resolved(self) -> str:
        """The config with absolute paths and its top-level defaults written out. It runs as it stands."""
        given = self.config.model_dump(mode="json", exclude_unset=True)
        defaults = self.config.model_dump(
            mode="json", exclude_none=True, exclude=set() if self.config.data else {"data"}
        )
        return yaml.safe_dump(defaults | given, sort_keys=False, allow_unicode=True)


def _explain(source: YamlFile, error: Any) -> InputError:
    where = [step for step in error["loc"] if step != "[key]"]
    message = error["msg"]
    if error["type"] == "unknown_key":
        where.append(str(error["ctx"]["key"]))
    elif error["type"] == "value_error":
        message = str(error["ctx"]["error"])
    elif error["type"] == "missing":
        message = f"the key {where.pop()} is required"
    elif error["type"] == "model_type":
        message = f"expected keys with values, not {error['input']!r:.60}"
    else:
        message = f"{message[0].lower()}{message[1:]}, not {error['input']!r:.60}"
    return source.error(where, message)


def _sweep_columns(content: Any) -> list[str]:
    models = content.get("models") if isinstance(content, dict) else None
    sweeps = (
        entry.get("sweep") for entry in (models if isinstance(models, list) else [models]) if isinstance(entry, dict)
    )
    return [sweep_column(str(name)) for sweep in sweeps if isinstance(sweep, dict) for name in sweep]


def checked(kind: type[E], source: YamlFile) -> E:
    try:
        return kind.model_validate(source.content, context=_sweep_columns(source.content))
    except ValidationError as error:
        raise _explain(source, error.errors()[0]) from None


def make_absolute(entry: Entry, folder: Path) -> None:
    for key in ("file", "y_file", "data"):
        if (relative := getattr(entry, key, None)) is not None:
            setattr(entry, key, (folder / relative.expanduser()).absolute())
    if isinstance(entry, ModelEntry):
        for value in filter(is_in_file, chain(entry.params.values(), *entry.sweep.values())):
            value["file"] = str((folder / Path(value["file"]).expanduser()).absolute())


def load_config(name: str | Path) -> ConfigFile:
    """Read a file, or a shipped config by its name. Paths in it become absolute."""
    path = Path(name)
    shipped = shipped_configs()
    if path.is_dir() or not path.exists():
        if str(name) not in shipped:
            raise InputError(f"there is no file {name}; " + unknown("shipped config", str(name), shipped))
        path = shipped[str(name)]
    source = YamlFile(path)
    if source.content is None:
        raise source.error((), "the config is empty; it needs data, models and solvers")
    config = checked(Config, source)
    for entry in (*config.data, *config.models):
        make_absolute(entry, path.parent)
    return ConfigFile(config, source)
