"""The benchmarks' data, and the five changes."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

import dantzig_lab as dl
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.data.generators import generate

LAM = 3e-3
ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
sys.path.append(str(ROOT / "tests"))  # for the programs and the variants that the tests have too


def paper_data(n: int, p: int, T: int) -> Iterator[tuple[str, Array, Array]]:
    """§3's data, and the same with each row multiplied by a factor between 0.5 and 2."""
    data = generate(n, p, T)
    yield f"{n} × {p}", data.X, data.y
    factors = np.random.default_rng(1).uniform(0.5, 2, n)
    yield f"{n} × {p}, rescaled", data.X * factors[:, None], data.y * factors


def is_here(path: Path) -> bool:
    if not path.exists():
        print(f"skipped: ../shared/{path.relative_to(SHARED)} is absent", file=sys.stderr)
    return path.exists()


def real_data(name: str) -> Iterator[tuple[Array, Array]]:
    """Centred, with columns of norm one; nothing if the file is absent."""
    if is_here(path := SHARED / "data" / f"{name}.npz"):
        with np.load(path) as data:
            X, y = data["X"][:, np.ptp(data["X"], axis=0) > 0].astype(float), data["y"] - data["y"].mean()
        X -= X.mean(axis=0)
        X /= np.linalg.norm(X, axis=0)
        yield np.ascontiguousarray(X), y


def we8there() -> Iterator[tuple[Any, Array]]:
    if is_here(path := SHARED / "data/large/we8there_X.npz"):
        X, y = sparse.csc_array(sparse.load_npz(path), dtype=float), np.load(path.with_name("we8there_y.npy"))
        yield sparse.csc_array(X @ sparse.diags_array(1 / np.sqrt(X.power(2).sum(axis=0)))), y - y.mean()


def weights(m: Any) -> None:
    m.penalty.expr = dl.dot(np.random.default_rng(2).uniform(0.5, 1.5, len(m.P)), m.magnitude)


def rows(m: Any) -> None:
    A = np.random.default_rng(2).standard_normal((3, len(m.P)))
    m.extra = pyo.Constraint(range(3), rule=lambda m, i: dl.dot(A[i], m.beta) == 1)


def bounds(m: Any) -> None:
    m.box = pyo.Constraint(m.P, rule=lambda m, j: (-0.95, m.beta[j], 0.95))


def ridge(m: Any) -> None:
    m.penalty.expr += 0.1 * dl.sum_squares(dl.vec(m.beta))


def fused(m: Any) -> None:
    m.penalty.expr += 0.2 * dl.norm1(dl.diff(dl.vec(m.beta)))


CHANGES = {change.__name__: change for change in (weights, rows, bounds, ridge, fused)}


def solve_changed(model: str, change: Any, X: Any, y: Array, lam: float = LAM, solver: str = "auto") -> Any:
    """The whole call: build, change, compile, solve, certify and load."""
    m = dl.build(model, X, y, lam)
    change(m)
    return dl.solve_model(m, solver)


def simulated_trait(X: Array, count: int, explained: float, seed: int) -> Array:
    """So many random columns explain this share of its variance."""
    rng = np.random.default_rng(seed)
    signal = X[:, rng.choice(X.shape[1], count, replace=False)] @ rng.standard_normal(count)
    return signal / signal.std() + np.sqrt(1 / explained - 1) * rng.standard_normal(len(X))


def word_counts(seed: int) -> Iterator[tuple[str, Array, Array]]:
    """500 reviews and the commonest 1000 phrases, dense. The response is the rating, or has heavy tails."""
    for counts, ratings in we8there():
        rng = np.random.default_rng(seed)
        commonest = np.argsort(-np.diff(counts.indptr), kind="stable")[:1000]
        rows = rng.choice(len(ratings), 500, replace=False)
        X = counts[:, commonest].tocsr()[rows].toarray()
        X = X[:, X.any(axis=0)] - X[:, X.any(axis=0)].mean(axis=0)
        X /= np.linalg.norm(X, axis=0)
        yield "ratings", X, ratings[rows]
        yield "a heavy-tailed response", X, simulated_trait(X, 20, 1.0, seed) + 0.5 * rng.standard_t(2, 500)
