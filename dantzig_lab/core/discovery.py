"""Finding the declarations in a package, so that adding a file is all it takes."""

import importlib
import pkgutil
from collections.abc import Iterator
from types import ModuleType
from typing import Any, TypeVar

T = TypeVar("T")


def _modules(package: str) -> Iterator[tuple[str, ModuleType]]:
    for entry in pkgutil.iter_modules(importlib.import_module(package).__path__):
        yield entry.name, importlib.import_module(f"{package}.{entry.name}")


def namesakes_in(package: str) -> dict[str, Any]:
    """Whatever has the name of the module that it is in."""
    return {name: vars(module)[name] for name, module in _modules(package) if name in vars(module)}


def declared_in(package: str, kind: type[T]) -> list[T]:
    """Every module-level instance of `kind` in the package's modules and sub-packages."""
    found: dict[int, T] = {}
    for _, module in _modules(package):
        found |= {id(value): value for value in vars(module).values() if isinstance(value, kind)}
    return list(found.values())
