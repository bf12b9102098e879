"""Dantzig Lab: algebraic models and certified solvers for ℓ1 sparse regression.

Names are imported on first use, so that the command line starts without Pyomo or a solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import released
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .algebra import (
        cumsum,
        diag,
        diff,
        dot,
        entropy,
        formulation,
        hstack,
        huber,
        log_sum_exp,
        logistic,
        mat,
        maximum,
        mean,
        minimum,
        norm1,
        norm2,
        norm_inf,
        pos,
        quad_form,
        sigmoid,
        sorted_norm1,
        sum_largest,
        sum_squares,
        vec,
        vstack,
    )
    from .algebra import exp as exp
    from .algebra import log as log
    from .algebra import max as max
    from .algebra import min as min
    from .algebra.transforms.plain import reformulate
    from .api.compiled_model import compile as compile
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
    from .estimators.classifiers import SparseClassifier, SparseClassifierCV
    from .estimators.inference import debias
    from .estimators.precision import CLIME, CLIMECV
    from .runners.results import load_results
    from .teaching.duality import dual_model
    from .teaching.ranging import sensitivity
    from .teaching.showing import show
    from .teaching.tracing import trace

# Some names are left out, since `import *` would hide Python's, NumPy's or Pyomo's own: compile, exp, log, max and min.
__all__ = [
    "CLIME", "CLIMECV", "BasisPursuitDenoising", "DantzigSelector", "DantzigSelectorCV", "Solution", "SparseClassifier",
    "SparseClassifierCV", "SparseRegressor", "SparseRegressorCV", "Status", "build", "cumsum", "debias", "diag", "diff",
    "dot", "dual_model", "entropy", "extend", "formulation", "hstack", "huber", "load_results", "log_sum_exp",
    "logistic", "mat", "maximum", "mean", "minimum", "norm1", "norm2", "norm_inf", "path", "pos", "quad_form",
    "reformulate", "sensitivity", "show", "sigmoid", "solve", "solve_model", "sorted_norm1", "sum_largest",
    "sum_squares", "trace", "vec", "vstack",
]  # fmt: skip
_HOMES = {
    "algebra": (
        "cumsum", "diag", "diff", "dot", "entropy", "exp", "formulation", "hstack", "huber", "log", "log_sum_exp",
        "logistic", "mat", "max", "maximum", "mean", "min", "minimum", "norm1", "norm2", "norm_inf", "pos", "quad_form",
        "sigmoid", "sorted_norm1", "sum_largest", "sum_squares", "vec", "vstack",
    ),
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
    "estimators.classifiers": ("SparseClassifier", "SparseClassifierCV"),
    "estimators.inference": ("debias",),
    "estimators.precision": ("CLIME", "CLIMECV"),
    "api.compiled_model": ("compile",),
    "api.paths": ("path",),
    "teaching.ranging": ("sensitivity",),
    "runners.results": ("load_results",),
    "api.solving": ("build", "solve", "solve_model"),
    "api.specs": ("extend",),
    "teaching.showing": ("show",),
    "teaching.tracing": ("trace",),
}  # fmt: skip

released.install()


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [name for names in _HOMES.values() for name in names]
