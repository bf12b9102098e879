"""The import paths and names of earlier releases, which forward to what took their place.

The tables are in addresses.py. Nothing else in the package depends on this folder.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from types import ModuleType
from typing import Any

from .addresses import MOVED, RENAMED, SHADOWED, SPLIT

PACKAGE = "dantzig_lab"


def _address(module: str, name: str) -> tuple[ModuleType, str]:
    """The module that now holds what was `name` in `module`, and its name there."""
    homes = MOVED.get(module) or SPLIT.get(module, ())
    if name in RENAMED.get(module, {}):
        home, _, name = RENAMED[module][name].partition(":")
        homes = (home,)
    if not name.startswith("__") or name == "__all__":
        for home in homes:
            found = import_module(f"{PACKAGE}.{home}")
            if hasattr(found, name):
                return found, name
    raise AttributeError(f"module '{PACKAGE}.{module}' has no attribute {name!r}")


class _Alias(ModuleType):
    """A module that has moved. Reading or setting one of its names reaches the module that holds it now."""

    def __getattr__(self, name: str) -> Any:
        return getattr(*_address(self.__name__.removeprefix(f"{PACKAGE}."), name))

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("__") or isinstance(value, ModuleType):  # the import system's own doing
            super().__setattr__(name, value)
        else:
            home, present_name = _address(self.__name__.removeprefix(f"{PACKAGE}."), name)
            setattr(home, present_name, value)

    def __dir__(self) -> list[str]:
        module = self.__name__.removeprefix(f"{PACKAGE}.")
        present = (name for home in MOVED[module] for name in dir(import_module(f"{PACKAGE}.{home}")))
        return sorted({*present, *RENAMED.get(module, {})})


class _AliasLoader(Loader):
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _Alias(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """An alias has no code of its own."""


class _ForwardingLoader(Loader):
    """A module's own loader, which then lets the module answer for the names that have left it."""

    def __init__(self, loader: Any, name: str) -> None:
        self.loader = loader
        self.name = name

    def exec_module(self, module: ModuleType) -> None:
        module.__loader__ = module.__spec__.loader = self.loader  # type: ignore[union-attr]
        self.loader.exec_module(module)
        vars(module)["__getattr__"] = lambda name: getattr(*_address(self.name, name))


def _alias_spec(name: str) -> ModuleSpec:
    is_package = any(other.startswith(f"{name}.") for other in MOVED)
    return ModuleSpec(f"{PACKAGE}.{name}", _AliasLoader(), is_package=is_package)


class _Finder(MetaPathFinder):
    def find_spec(self, fullname: str, path: Any, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        if package != PACKAGE:
            return None
        if name in MOVED:
            return _alias_spec(name)
        if name in RENAMED or name in SPLIT:
            for finder in sys.meta_path:
                if finder is not self and (spec := finder.find_spec(fullname, path, target)):
                    spec.loader = _ForwardingLoader(spec.loader, name)
                    return spec
        return None


def install() -> None:
    if any(isinstance(finder, _Finder) for finder in sys.meta_path):
        return
    sys.meta_path.insert(0, _Finder())
    for name in SHADOWED:
        sys.modules[f"{PACKAGE}.{name}"] = module_from_spec(_alias_spec(name))
