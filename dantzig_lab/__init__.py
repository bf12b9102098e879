"""Dantzig Lab: algebraic models and certified solvers for ℓ1 sparse regression.

Names are imported on first use, so that the command line starts without Pyomo or a solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import released
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .algebra import diff, dot, formulation, norm1, norm2, norm_inf, pos, sum_squares, vec
    from .algebra.transforms.plain import reformulate
    from .api.paths import path
    from .api.solving import build, solve, solve_model
    from .api.specs import extend
    from .core.solution import Solution, Status
    from .estimators import (
        BasisPursuitDenoising,
        DantzigSelector,
        DantzigSelectorCV,
        SparseRegressor,
        SparseRegressorCV,
    )
    from .runners.results import load_results
    from .teaching.duality import dual_model
    from .teaching.ranging import sensitivity
    from .teaching.tracing import trace

__all__ = [
    "BasisPursuitDenoising", "DantzigSelector", "DantzigSelectorCV", "Solution", "SparseRegressor",
    "SparseRegressorCV", "Status", "build", "diff", "dot", "dual_model", "extend", "formulation", "load_results",
    "norm1", "norm2", "norm_inf", "path", "pos", "reformulate", "sensitivity", "solve", "solve_model",
    "sum_squares", "trace", "vec",
]  # fmt: skip

_HOMES = {
    "algebra": ("diff", "dot", "formulation", "norm1", "norm2", "norm_inf", "pos", "sum_squares", "vec"),
    "algebra.transforms.plain": ("reformulate",),
    "core.solution": ("Solution", "Status"),
    "teaching.duality": ("dual_model",),
    "estimators": (
        "BasisPursuitDenoising",
        "DantzigSelector",
        "DantzigSelectorCV",
        "SparseRegressor",
        "SparseRegressorCV",
    ),
    "api.paths": ("path",),
    "teaching.ranging": ("sensitivity",),
    "runners.results": ("load_results",),
    "api.solving": ("build", "solve", "solve_model"),
    "api.specs": ("extend",),
    "teaching.tracing": ("trace",),
}

released.install()


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
