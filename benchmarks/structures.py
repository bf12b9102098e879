"""Models of many structures beside CVXPY, and nearly plain ones beside skglm."""

import json
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean
from time import process_time
from typing import Any

import numpy as np
import peers
from harness import ACCURACY, Row, at_least, at_most, compare, ours, timed
from inputs import ROOT, SHARED, is_here, real_data, we8there
from literature import MODELS, by_cvxpy, fused, in_pyomo
from scipy.special import ndtri
from variants import CONES

import dantzig_lab as dl
from dantzig_lab.algebra.compiler import compile_model
from support import public_model

GRACE = 0.03  # seconds
PATIENCE = 120  # seconds for one large model; CVXPY takes over 20 minutes on the fused Lasso


def _solve(statement: Any) -> Any:
    return dl.solve_model(in_pyomo(statement))


def _within(work: str, found: tuple[float, float], seconds: float, factor: float) -> Row:
    row = compare(work, found, "CVXPY", (seconds, np.nan), None)
    row.target = f"≤ {factor:g}× its time + 30 ms:"
    row.met = found[0] <= factor * seconds + GRACE and found[1] < 10 * ACCURACY
    return row


def literature() -> Iterator[Row]:
    speeds = []
    for name, model in MODELS.items():
        statement = model(1)
        seconds, optimum = timed(partial(by_cvxpy, statement), clock=process_time)
        assert np.isclose(_solve(statement).objective, optimum, rtol=2e-6), name
        found = ours(partial(_solve, statement), process_time)
        speeds.append(seconds / found[0])
        yield _within(name, found, seconds, 1.25)
    yield at_least("The models from the literature, geometric mean", geometric_mean(speeds), "× faster", 3)


ALONE = """
import json, resource, sys, time
import dantzig_lab as dl
from literature import MODELS, by_cvxpy, in_pyomo
def by_us(statement):
    solution = dl.solve_model(in_pyomo(statement))
    return max(solution.gap, solution.violation) if solution.status == "optimal" else float("inf")
solve = by_us if sys.argv[2] == "ours" else by_cvxpy
solve(MODELS["trend filter"](0.2))
statement, began = MODELS[sys.argv[1]](10), time.process_time()
error = solve(statement)
print(json.dumps([time.process_time() - began, error, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss]))
"""


def _alone(name: str, who: str) -> list[float]:
    """Seconds, error and peak memory, in a process of its own."""
    command = [sys.executable, "-c", ALONE, name, who]
    try:
        done = subprocess.run(command, cwd=ROOT / "tests", capture_output=True, check=True, timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        return [PATIENCE, np.inf, np.inf]
    return json.loads(done.stdout)


def tenfold() -> Iterator[Row]:
    for name in MODELS:
        seconds, error, memory = _alone(name, "ours")
        peer_seconds, _, peer_memory = _alone(name, "peer")
        row = compare(f"{name}, ten times the size", (seconds, error), "CVXPY", (peer_seconds, np.nan), 1 / 1.25)
        row.ratio += f", {memory / peer_memory:.1f}× its memory" if peer_memory < np.inf else "; it was stopped"
        row.target = "≤ 1.25× its time, 2× its memory:"
        row.met = seconds <= 1.25 * peer_seconds and memory <= 2 * peer_memory and error < 10 * ACCURACY
        yield row


def _regressions() -> Iterator[tuple[str, Any, Any]]:
    for name in ("riboflavin", "large/wheat"):
        yield from ((name.removeprefix("large/"), X, y) for X, y in real_data(name))
    yield from (("we8there", X, y) for X, y in we8there())
    rng = np.random.default_rng(0)
    X = rng.standard_normal((20_000, 100)) / np.sqrt(20_000)
    yield "20,000 × 100", X, X[:, :40] @ rng.standard_normal(40) + 0.01 * rng.standard_normal(20_000)


def nearly_plain() -> Iterator[Row]:
    ratios = []
    for name, X, y in _regressions():
        p = X.shape[1] // 4 * 4
        X, w = X[:, :p].copy(), np.random.default_rng(2).uniform(0.5, 1.5, p)
        lam = 0.1 * np.abs(X.T @ y).max()
        weighted = {"penalty": "norm1(w * beta)", "params": {"w": w}}
        models = {
            "weighted": {"extends": "bpdn", **weighted},
            "non-negative": {"extends": "bpdn", "subject_to": "beta >= 0"},
            "elastic net": "elastic_net",
            "group": {"name": "group_lasso", "params": {"groups": 4}},
        }
        for label, model in models.items():
            found = ours(partial(dl.solve, X, y, lam, model), process_time)
            seconds = timed(peers.skglm_fit(label, X, y, lam, w), clock=process_time)[0]
            ratios.append(found[0] / (seconds + 0.01))
            yield compare(f"{label} Lasso, {name}", found, "skglm + 10 ms", (seconds + 0.01, np.nan), 1 / 3)
        found = ours(partial(dl.solve, X, y, lam, {"extends": "ds2", **weighted}))
        yield compare(f"weighted DS, {name}", found, "plain DS", ours(partial(dl.solve, X, y, lam)), 1 / 3)
    yield at_most("The changed Lassos, geometric mean", geometric_mean(ratios), "× (skglm + 10 ms)", 1.5)


def hard_changes() -> Iterator[Row]:
    for X, y in we8there():
        seconds = timed(partial(by_cvxpy, fused(X, y)), once=True)[0]
        yield compare("Fused Lasso, we8there", ours(partial(_solve, fused(X, y))), "CVXPY", (seconds, np.nan), 1)
    for X, y in real_data("riboflavin"):
        variant, lam = CONES["group DS"], 0.1 * np.abs(X.T @ y).max()
        seconds = timed(partial(variant.by_cvxpy, X, y, lam), once=True)[0]
        found = ours(partial(dl.solve, **variant.ours(X, y, lam)))
        yield compare("Group DS, riboflavin", found, "CVXPY", (seconds, np.nan), 1)


def stalls() -> Iterator[Row]:
    """Models on which a solver can lose its way. None should take over eight seconds."""
    rng = np.random.default_rng(0)
    wide = rng.standard_normal((200, 1000)) / np.sqrt(200)
    response = 4 * wide[:, :10].sum(axis=1) + rng.standard_normal(200)
    slope = {"extends": "bpdn", "penalty": "sorted_norm1(beta, w)"}
    weights = {"params": {"w": ndtri(1 - 0.05 * np.arange(1, 1001) / 1000)}}
    calls = {"SLOPE, 200 × 1000": (partial(dl.solve, wide, response, 1.0, slope | weights), "optimal")}
    for name, X, y in _regressions():
        if name == "we8there":
            groups = {"name": "group_ds", "params": {"groups": 4}}
            calls["group_ds, we8there"] = partial(dl.solve, X, y, 0.1 * np.abs(X.T @ y).max(), groups), "optimal"
        if name.startswith("20,000"):
            signed = {"extends": "ds2", "subject_to": "beta >= 0"}
            calls[f"Infeasible non-negative DS, {name}"] = partial(dl.solve, X, y, 0.05, signed), "infeasible"
    if is_here(path := SHARED / "outside" / "QBRANDY.npz"):
        calls["QBRANDY"] = lambda: dl.solve_model(public_model(dict(np.load(path)))), "optimal"
    for name, (call, status) in calls.items():
        seconds, solution = timed(call, clock=process_time)
        yield at_most(name, seconds if solution.status == status else np.inf, "s", 8)


def _multi_task(p: int) -> Any:
    rng = np.random.default_rng(0)
    X, Y = rng.standard_normal((200, p)), rng.standard_normal((200, 20))
    return lambda f: [f.sum_squares(Y - X @ (B := f.variable(p, 20))) / 2 + f.sum(f.norm(B, 2, axis=1))]


def matrices() -> Iterator[Row]:
    """Building and compiling, beside CVXPY's building and canonicalising."""

    def compiling(statement: Any) -> float:
        return timed(lambda: compile_model(in_pyomo(statement)))[0]

    image = MODELS["total variation"]
    for name, statement, larger in (
        ("200 × 200 image", image((200 / 64) ** 2), image(10 * (200 / 64) ** 2)),
        ("multi-task, 200 × 500 × 20", _multi_task(500), _multi_task(5000)),
    ):
        seconds = compiling(statement)
        peer = timed(partial(by_cvxpy, statement, only_compiled=True))[0]
        yield compare(f"Build and compile, {name}", (seconds, 0.0), "CVXPY", (peer, np.nan), 1)
        yield at_most("The same with ten times the variables", compiling(larger) / seconds, "× as long", 15)
