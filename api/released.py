"""The import paths of earlier releases. Each is an alias of the module, or the names, that took its place."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

PACKAGE = "dantzig_lab"
READERS = ("arrays", "cells", "columns", "dataset", "formats", "grid", "matching", "selection", "source", "table")

# An old module, and the modules that now hold its names.
MOVED: dict[str, tuple[str, ...]] = {
    **{f"core.{name}": (f"algebra.{name}",) for name in ("compiler", "dot", "formulation")},
    **{f"core.{name}": (f"data.{name}",) for name in ("decoding", "generators", "readers", "standardise")},
    **{f"core.readers.{name}": (f"data.readers.{name}",) for name in READERS},
    **{
        f"runners.{name}": (f"runners.config.{name}",) for name in ("data", "plan", "schema", "user_model", "yaml_file")
    },
    **{
        f"runners.{name}": (f"runners.execution.{name}",)
        for name in ("cell", "environment", "executors", "progress", "run", "supervisor", "worker")
    },
    "core.scaling": ("rewrites.scaling",),
    "core.terms": ("algebra.terms", "algebra.assembly"),
    "runners.algebra": ("runners.notation.matrices",),
    "solvers.reductions": ("rewrites.slacks", "rewrites.free_pairs"),
}
# A module that is still there, and for each name that has left it or been renamed, its module and name now.
LEFT: dict[str, dict[str, str]] = {
    "core.certificate": {
        **{name: f"core.kinds:{name}" for name in ("BASIS_PURSUIT", "BPDN", "DANTZIG", "LASSO", "Kind")},
        **{
            f"certify_{name}": f"core.kinds.{name}:certify_{name}"
            for name in ("basis_pursuit", "bpdn", "dantzig", "lasso")
        },
    },
    "data.readers.table": {"find_table": "data.readers.layout:find_table"},
    "algebra.dot": {"Members": "algebra.operands:Operands"},
    "runners.config": {
        name: f"runners.config.file:{name}" for name in ("ConfigFile", "load_config", "shipped_configs")
    },
    "solvers.generation": {"Members": "solvers.generation:Membership"},
    "solvers.gram": {"scatter": "core.separable:scatter"},
    "solvers.simplex.columns": {"Universe": "solvers.simplex.columns:Candidates"},
    "solvers.simplex.crossover": {"like_dual": "core.kinds.dantzig:dual_guess"},
    "solvers.simplex.side": {"Block": "solvers.simplex.side:Stop"},
}


def _supply(homes: tuple[str, ...], renamed: dict[str, str], name: str) -> Any:
    if name in renamed:
        home, _, name = renamed[name].partition(":")
        homes = (home,)
    for module in () if name.startswith("__") else (import_module(f"{PACKAGE}.{home}") for home in homes):
        if hasattr(module, name):
            return getattr(module, name)
    raise AttributeError(name)


class _Alias(Loader):
    def __init__(self, homes: tuple[str, ...]) -> None:
        self.homes = homes

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = lambda name: _supply(self.homes, {}, name)


class _WithOldNames(Loader):
    """A module's own loader, which then leaves forwarding addresses in it."""

    def __init__(self, loader: Any, renamed: dict[str, str]) -> None:
        self.loader, self.renamed = loader, renamed

    def exec_module(self, module: ModuleType) -> None:
        module.__loader__ = module.__spec__.loader = self.loader  # type: ignore[union-attr]
        self.loader.exec_module(module)
        vars(module)["__getattr__"] = lambda name: _supply((), self.renamed, name)


class _Finder(MetaPathFinder):
    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        if package == PACKAGE and name in MOVED:
            return ModuleSpec(fullname, _Alias(MOVED[name]), is_package=name == "core.readers")
        if package == PACKAGE and name in LEFT:
            for finder in sys.meta_path:
                if finder is not self and (spec := finder.find_spec(fullname, path, target)):
                    spec.loader = _WithOldNames(spec.loader, LEFT[name])
                    return spec
        return None


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
