"""Seeded test problems: §3's, and its variations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, linalg, sparse
from scipy.sparse.linalg import LinearOperator

from dantzig_lab.core.errors import InputError, require_memory, unknown
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.design import as_design

GENERATORS = ("orthogonal", "spherical", "sparse", "dct")


@dataclass(eq=False)
class Dataset:
    X: Any
    y: Array
    true_beta: Array | None = None


def check_sizes(n: int, p: int, T: int, generator: str) -> None:
    if generator not in GENERATORS:
        raise InputError(unknown("generator", generator, GENERATORS))
    if min(n, p) < 1 or T < 0:
        raise InputError(f"n and p must be positive and T not negative, not n = {n}, p = {p}, T = {T}")
    if p < T:
        raise InputError(f"T = {T} nonzeros do not fit in p = {p} columns (T > p)")
    if n > p and generator in ("orthogonal", "dct"):
        raise InputError(f"n = {n} orthogonal rows need p ≥ n, and p = {p}; the spherical generator allows n > p")


def check_correlation(correlation: float, generator: str) -> None:
    if not -1 < correlation < 1:
        raise InputError(f"correlation must be above −1 and below 1, not {correlation}")
    if correlation and generator != "spherical":
        raise InputError(f"a correlation would spoil the structure of the {generator} generator; use spherical")


def _autoregressive(X: Array, correlation: float) -> Array:
    """Mix each of these independent columns with the one before it, in place, keeping its variance."""
    if correlation:
        for j in range(1, X.shape[1]):
            X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    return X


def partial_dct(rows: Array, p: int) -> LinearOperator:
    """These rows of the orthonormal p × p discrete cosine transform."""

    def forward(beta: Array) -> Array:
        return fft.dct(beta, axis=0, norm="ortho")[rows]

    def backward(r: Array) -> Array:
        spectrum = np.zeros((p, *r.shape[1:]))
        spectrum[rows] = r
        return fft.idct(spectrum, axis=0, norm="ortho")

    return LinearOperator((len(rows), p), forward, backward, rmatmat=backward, dtype=float)


def generate(
    n: int,
    p: int,
    T: int,
    seed: int = 0,
    *,
    generator: str = "orthogonal",
    noise: float = 0.005,
    density: float = 0.05,
    operator: bool = False,
    correlation: float = 0.0,
) -> Dataset:
    """y = Xβ + noise, where β has T entries of ±1.

    `orthogonal` is §3's X. `spherical` has Gaussian columns of norm one; `sparse` is the same with a given
    `density`. `dct` is n random rows of the cosine transform, as a matrix or an `operator`.
    Columns i and j of a `spherical` X are correlated by `correlation` to the power |i − j|.
    """
    check_sizes(n, p, T, generator)
    check_correlation(correlation, generator)
    entries = n + p if operator else n * p * (density if generator == "sparse" else 1)
    require_memory(32.0 * entries, f"generating a {n:,} × {p:,} matrix", "choose a smaller size")
    rng = np.random.default_rng(seed)
    beta = np.zeros(p)
    places = rng.permutation(p)[:T]
    beta[places] = np.sign(rng.standard_normal(T))
    if generator == "orthogonal":
        X = np.ascontiguousarray(linalg.qr(rng.standard_normal((p, n)), mode="economic")[0].T)
    elif generator == "spherical":
        X = _autoregressive(rng.standard_normal((n, p)), correlation)
        X /= np.linalg.norm(X, axis=0)
    elif generator == "sparse":
        X = sparse.random_array((n, p), density=density, format="csc", rng=rng, data_sampler=rng.standard_normal)
        X.data /= np.repeat(np.sqrt(X.power(2).sum(axis=0)), np.diff(X.indptr))
    else:
        X = partial_dct(np.sort(rng.permutation(p)[:n]), p)
        if not operator:
            X = np.ascontiguousarray(X.rmatmat(np.eye(n)).T)
    return Dataset(X, as_design(X).times(beta) + noise * rng.standard_normal(n), true_beta=beta)
