"""The general Dantzig problem: CLIME."""

import time
import tracemalloc
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from harness import Row, at_least, at_most, compare, ours
from inputs import SHARED, is_here
from scipy.optimize import linprog

import dantzig_lab as dl
from dantzig_lab.core.linalg.blas import Array

SAMPLED = 6  # columns that HiGHS solves; its time for them all is extrapolated


def _highs_seconds(S: Array, lam: float) -> float:
    p, rows = len(S), np.block([[S, -S], [-S, S]])
    began = time.perf_counter()
    for h in np.eye(p)[np.linspace(0, p - 1, SAMPLED).astype(int)]:
        assert linprog(np.ones(2 * p), rows, lam + np.r_[h, -h]).status == 0
    return (time.perf_counter() - began) * p / SAMPLED


def _fit(X: Array, lam: float, threads: int = 1) -> dl.Solution:
    with warnings.catch_warnings(action="ignore"):  # that it is not positive definite
        return dl.CLIME(lam, n_jobs=threads).fit(X).solution_


def clime() -> Iterator[Row]:
    if is_here(path := SHARED / "data/large/stocks.npz"):
        returns = np.diff(np.log(np.load(path)["cents"].astype(float)), axis=0)
        X = returns / returns.std(axis=0)
        _fit(X, 0.1)  # which compiles the loop
        for lam, target in ((0.1, 100), (0.05, 40), (0.02, 8)):
            one, highs = ours(partial(_fit, X, lam)), (_highs_seconds(np.corrcoef(X.T), lam), np.nan)
            yield compare(f"CLIME, stocks, λ = {lam}", one, "HiGHS", highs, target)
            yield compare("The same on two threads", ours(partial(_fit, X, lam, 2)), "one thread", one, 1.6)
            if lam == 0.1:
                written = ours(lambda: dl.solve_model(dl.build("clime", X, X[:, 0], 0.1)))
                yield compare("The same in the language", written, "HiGHS", highs, 20)
    noise = np.random.default_rng(0).standard_normal((400, 2000))
    for j in range(1, 2000):  # each depends on the last, so the precision matrix has three diagonals
        noise[:, j] = 0.5 * noise[:, j - 1] + np.sqrt(0.75) * noise[:, j]
    tracemalloc.start()
    solution = _fit(noise, 0.14)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield at_least("CLIME, p = 2000, n = 400", solution.status == "optimal", "certified", 1)
    yield at_most("Its memory", peak / (8 * 2000**2), "× S", 10)
