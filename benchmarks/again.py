"""Solving a model again, beside CVXPY with Parameters and beside Pyomo's persistent HiGHS."""

import gc
import time
import tracemalloc
from collections.abc import Callable, Iterator
from statistics import geometric_mean
from typing import Any

import numpy as np
import pyomo.environ as pyo
from changing import MODELS, InCvxpy, InPyomo
from harness import Row, at_most, compare
from threadpoolctl import threadpool_limits

import dantzig_lab as dl

WARMING, SOLVES = 2, 100  # both sides compile in their first solves, which are not timed
CUTS = 150


def _each(solve: Callable[..., Any], draws: list[dict[str, Any]]) -> tuple[float, list[Any]]:
    """The mean processor time of a solve, and the results."""
    for values in draws[:WARMING]:
        solve(**values)
    gc.collect()
    began = time.process_time()
    results = [solve(**values) for values in draws[WARMING:]]
    return (time.process_time() - began) / len(results), results


def _cut_loop(solver_for: Callable[[Any], Callable[[], Any]]) -> tuple[float, float]:
    """Kelley's method on a convex quadratic of 20 variables. Returns the time of a round, and the last bound."""
    centre = np.random.default_rng(0).uniform(-1, 1, 20)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(20), bounds=(-2, 2))
    m.height = pyo.Var(bounds=(-1e3, None))
    m.goal = pyo.Objective(expr=m.height)
    m.cuts = pyo.ConstraintList()
    solve = solver_for(m)
    x = np.zeros(20)
    began = time.process_time()
    for _ in range(CUTS):
        slope = 2 * (x - centre)
        m.cuts.add(m.height >= slope @ slope / 4 + sum(slope[j] * (m.x[j] - x[j]) for j in range(20)))
        solve()
        x = np.array([m.x[j].value for j in range(20)])
    return (time.process_time() - began) / CUTS, m.height.value


def _persistent_highs(m: Any) -> Callable[[], Any]:
    solver = pyo.SolverFactory("appsi_highs")
    return lambda: solver.solve(m)


def _growth(name: str) -> float:
    """Kilobytes that Python holds after 10,000 solves, over what it held after 1,000."""
    written = InPyomo(name)
    compiled = dl.compile(written.m)
    held = []
    tracemalloc.start()
    for count in (1000, 9000):
        for k in range(count):
            compiled.solve(**written.draw(k))
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    return (held[1] - held[0]) / 1e3


def again() -> Iterator[Row]:
    ratios = []
    with threadpool_limits(1):
        for name in MODELS:
            written = InPyomo(name)
            draws = [written.draw(k) for k in range(WARMING + SOLVES)]
            seconds, solutions = _each(dl.compile(written.m).solve, draws)
            theirs, optima = _each(InCvxpy(name).solve, draws)
            np.testing.assert_allclose([each.objective for each in solutions], optima, rtol=1e-5)
            error = max(max(each.gap, each.violation) if each.status == "optimal" else np.inf for each in solutions)
            ratios.append(seconds / theirs)
            yield compare(f"Solving again: {name}", (seconds, error), "CVXPY", (theirs, np.nan), 1 / 1.5)
        yield at_most("Solving again, geometric mean", geometric_mean(ratios), "× CVXPY's time", 0.5)

        _cut_loop(_persistent_highs)
        seconds, _ = _cut_loop(lambda m: dl.compile(m).solve)
        theirs, _ = _cut_loop(_persistent_highs)
        yield compare("A round of a cutting-plane loop", (seconds, 0), "persistent HiGHS", (theirs, np.nan), 1 / 1.5)


def steady_memory() -> Iterator[Row]:
    for name in ("product mix", "frontier"):
        yield at_most(f"Memory gained from the 1,000th to the 10,000th solve: {name}", _growth(name), "kB", 100)
