"""Dense products through SciPy's BLAS.

NumPy and SciPy each bring a thread pool, and a loop that alternates between them makes the pools fight for
the cores. The solvers need SciPy's LAPACK, so their large products go through SciPy too.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dgemm, dgemv, dsyrk, idamax, sgemv

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any
"""A SciPy sparse array, in CSR form unless its use says otherwise. SciPy has no type information."""

SHORT = 2000  # entries, which no BLAS shares among threads
NARROW = 3  # columns, up to which a large matrix is quicker to multiply by one at a time
CACHED = 500_000  # entries that stay in the cache from one such column to the next
MIRRORED = 64  # rows of a triangle that are copied across at once
MOST_AT_ONCE = 5e9  # multiplications, under a time limit; they take a fraction of a second
_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


@contextmanager
def products_within(seconds: float) -> Iterator[None]:
    """Within this, a long product of two matrices raises TimeoutError once the time is up."""
    token = _deadline.set(time.perf_counter() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def _is_too_long(multiplications: float) -> bool:
    return multiplications > 2 * MOST_AT_ONCE and _deadline.get() < math.inf


def _strips(length: int, multiplications: float) -> Iterator[slice]:
    width = max(int(length * MOST_AT_ONCE / multiplications), 1)
    for start in range(0, length, width):
        if time.perf_counter() > _deadline.get():
            raise TimeoutError
        yield slice(start, start + width)


def narrow_product(A: Array, B: Array) -> Array:
    """A @ B in A's precision, for a B of few columns. BLAS would first copy all of A, which takes longer than this."""
    a, is_turned = (A, False) if A.flags.f_contiguous else (A.T, True)
    gemv = sgemv if A.dtype == np.float32 else dgemv
    B = np.asfortranarray(B, A.dtype)
    result = np.zeros((len(A), B.shape[1]), A.dtype, order="F")
    width = max(CACHED // len(a), 1)
    for start in range(0, a.shape[1], width):
        strip = slice(start, start + width)
        for k in range(B.shape[1]):
            if is_turned:
                result[strip, k] = gemv(1.0, a[:, strip], B[:, k], trans=1)
            else:
                gemv(1.0, a[:, strip], B[strip, k], 1.0, result[:, k], overwrite_y=1)
    return result


def product(A: Array, B: Array) -> Array:
    """A @ B for a matrix A and a vector or matrix B, with no copy of either in C or Fortran order."""
    if not (A.size and B.size):
        return np.zeros((A.shape[0], *B.shape[1:]))
    a, turn_a = (A, 0) if A.flags.f_contiguous else (A.T, 1)
    if B.ndim == 1:
        return dgemv(1.0, a, B, 0.0, None, 0, 1, 0, 1, turn_a)  # keywords would double the call's cost
    if B.shape[1] <= NARROW and A.size > 4 * CACHED and A.flags.forc:
        return narrow_product(A, B)
    if B.shape[1] > 1 and _is_too_long(work := float(A.size) * B.shape[1]):
        result = np.empty((len(A), B.shape[1]), order="F")
        for strip in _strips(B.shape[1], work):
            result[:, strip] = product(A, B[:, strip])
        return result
    b, turn_b = (B, 0) if B.flags.f_contiguous else (B.T, 1)
    return dgemm(1.0, a, b, trans_a=turn_a, trans_b=turn_b)


def scalar(a: Array, b: Array) -> float:
    """aᵀb. On long vectors NumPy's own would wake its thread pool, which costs a hundred times the sum."""
    return float(a.dot(b) if len(a) < SHORT else np.einsum("i,i", a, b))


def lower_gram(A: Array) -> Array:
    """The lower triangle of AᵀA, zero above it, at half the cost of a general product."""
    if _is_too_long(work := A.size * A.shape[1] / 2):
        result = np.zeros((A.shape[1], A.shape[1]), order="F")
        for strip in _strips(len(A), work):
            result = dsyrk(1.0, A[strip].T, 1.0, result, lower=1, overwrite_c=1)
        return result
    return dsyrk(1.0, A, trans=1, lower=1) if A.flags.f_contiguous else dsyrk(1.0, A.T, lower=1)


def gram(A: Array) -> Array:
    """AᵀA, exactly symmetric and in C order."""
    lower = lower_gram(A)
    for start in range(0, len(lower), MIRRORED):
        strip = slice(start, start + MIRRORED)
        lower[:start, strip] = lower[strip, :start].T
        lower[strip, strip] += np.tril(lower[strip, strip], -1).T
    return lower.T


def peak(values: Array) -> float:
    """‖values‖∞, several times faster than NumPy on the short vectors of a simplex pivot."""
    return abs(values.item(idamax(values))) if values.size else 0.0


def largest(values: Array, count: Any) -> Array:
    """The positions of the `count` largest values, largest first."""
    if count >= values.size:
        return np.argsort(-values, kind="stable")
    top = np.argpartition(-values, count)[:count]
    return top[np.argsort(-values[top], kind="stable")]
