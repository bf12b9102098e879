"""What a certificate holds, and the norms that the kinds of problem compute theirs from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dantzig_lab.core.linalg.blas import Array

# Xᵀr is known only to rounding error, about this fraction of `Problem.lam_floor`. Without the allowance no
# residual would be dual feasible at λ = 0.
ROUNDING = 1e-8
TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class Certificate:
    """`gap` and `violation` are relative; `dual` is the dual point that the bound rests on."""

    objective: Any
    bound: Any
    gap: Any
    violation: Any
    dual: Array

    def passes(self, tol: float) -> Any:
        return (self.gap <= tol) & (self.violation <= tol)


def relative(error: Any, *sizes: Any) -> Any:
    """|error| over the largest of the sizes; 0 where the error is 0."""
    size = TINY
    for each in sizes:
        size = np.maximum(size, np.abs(each))
    with np.errstate(over="ignore"):
        return np.abs(error) / size


def sum_norm(values: Array) -> Any:
    return np.abs(values).sum(axis=0)


def max_norm(values: Array) -> Any:
    return np.maximum(values.max(axis=0), -values.min(axis=0))


def inner(a: Array, b: Array) -> Any:
    return np.einsum("i...,i...->...", a, b)
