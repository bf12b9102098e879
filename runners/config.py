"""Finding and checking a config file."""

from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from dantzig_lab.core.errors import InputError, unknown

from .schema import Config
from .yaml_file import YamlFile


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
        return yaml.safe_dump(
            self.config.model_dump(mode="json", exclude_none=True) | given, sort_keys=False, allow_unicode=True
        )


def _explain(source: YamlFile, error: Any) -> InputError:
    where, message = [step for step in error["loc"] if step != "[key]"], error["msg"]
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


def load_config(name: str | Path) -> ConfigFile:
    """Read a file, or a shipped config by its name. Paths in it become absolute."""
    path, shipped = Path(name), shipped_configs()
    if path.is_dir() or not path.exists():
        if str(name) not in shipped:
            raise InputError(f"there is no file {name}; " + unknown("shipped config", str(name), shipped))
        path = shipped[str(name)]
    source = YamlFile(path)
    if source.content is None:
        raise source.error((), "the config is empty; it needs data, models and solvers")
    try:
        config = Config.model_validate(source.content)
    except ValidationError as error:
        raise _explain(source, error.errors()[0]) from None
    for entry in (*config.data, *config.models):
        for key in ("file", "y_file"):
            if (relative := getattr(entry, key, None)) is not None:
                setattr(entry, key, (path.parent / relative.expanduser()).absolute())
    return ConfigFile(config, source)
