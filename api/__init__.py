"""Dantzig Lab: algebraic models and certified solvers for ℓ1 sparse regression.

Names are imported on first use, so that the command line starts without Pyomo or a solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import released

if TYPE_CHECKING:
    from .algebra import diff, dot, formulation, norm1, norm2, norm_inf, pos, sum_squares, vec
    from .algebra.plain import reformulate
    from .core.solution import Solution, Status
    from .duality import dual_model
    from .estimators import (
        BasisPursuitDenoising,
        DantzigSelector,
        DantzigSelectorCV,
        SparseRegressor,
        SparseRegressorCV,
    )
    from .paths import path
    from .ranging import sensitivity
    from .runners.results import load_results
    from .solving import build, solve, solve_model
    from .specs import extend
    from .tracing import trace

__version__ = "0.2.0"
__all__ = [
    "BasisPursuitDenoising", "DantzigSelector", "DantzigSelectorCV", "Solution", "SparseRegressor",
    "SparseRegressorCV", "Status", "build", "diff", "dot", "dual_model", "extend", "formulation", "load_results",
    "norm1", "norm2", "norm_inf", "path", "pos", "reformulate", "sensitivity", "solve", "solve_model",
    "sum_squares", "trace", "vec",
]  # fmt: skip

_HOMES = {
    "algebra": ("diff", "dot", "formulation", "norm1", "norm2", "norm_inf", "pos", "sum_squares", "vec"),
    "algebra.plain": ("reformulate",),
    "core.solution": ("Solution", "Status"),
    "duality": ("dual_model",),
    "estimators": (
        "BasisPursuitDenoising",
        "DantzigSelector",
        "DantzigSelectorCV",
        "SparseRegressor",
        "SparseRegressorCV",
    ),
    "paths": ("path",),
    "ranging": ("sensitivity",),
    "runners.results": ("load_results",),
    "solving": ("build", "solve", "solve_model"),
    "specs": ("extend",),
    "tracing": ("trace",),
}

released.install()


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
