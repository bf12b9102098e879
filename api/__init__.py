"""Dantzig Lab: algebraic models and certified solvers for ℓ1 sparse regression.

Names are imported on first use, so that the command line starts without Pyomo or a solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core.dot import dot
    from .core.solution import Solution, Status
    from .estimators import BasisPursuitDenoising, DantzigSelector, DantzigSelectorCV
    from .paths import path
    from .runners.results import load_results
    from .solving import build, solve, solve_model

__version__ = "0.1.0"
__all__ = [
    "BasisPursuitDenoising",
    "DantzigSelector",
    "DantzigSelectorCV",
    "Solution",
    "Status",
    "build",
    "dot",
    "load_results",
    "path",
    "solve",
    "solve_model",
]

_HOMES = {
    "core.dot": ("dot",),
    "core.solution": ("Solution", "Status"),
    "estimators": ("BasisPursuitDenoising", "DantzigSelector", "DantzigSelectorCV"),
    "paths": ("path",),
    "runners.results": ("load_results",),
    "solving": ("build", "solve", "solve_model"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
