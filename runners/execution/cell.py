"""Solving one cell. This runs in a process of its own, the same on a laptop and on a Dask worker."""

import gc
import statistics
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from dantzig_lab.algebra import Model
from dantzig_lab.api.series import Series
from dantzig_lab.api.solving import solve, solve_model
from dantzig_lab.core.errors import InputError, TooLargeError, UnavailableError, UnsupportedError
from dantzig_lab.core.linalg.blas import Array, largest, product
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.solution import Solution, Status
from dantzig_lab.data.generators import Dataset, generate
from dantzig_lab.models import find_formulation
from dantzig_lab.pipeline.capabilities import choose_solver
from dantzig_lab.solvers import solvers

from ..config.plan import Cell
from ..results import Outcome
from .details import details
from .environment import cores

REFUSALS = {
    UnsupportedError: Status.UNSUPPORTED,
    UnavailableError: Status.UNAVAILABLE,
    TooLargeError: Status.MEMORY_LIMIT,
    MemoryError: Status.MEMORY_LIMIT,
}
MEGABYTE = 1e6


def blank_row(cell: Cell) -> dict[str, Any]:
    """What is known of a cell before it runs."""
    n, p = cell.data.shape
    draw = cell.data.draw or {}
    row = {"data": cell.data.label, "n": n, "p": p, "model": cell.model.label, "solver": cell.solver_label}
    row |= {"T": draw.get("T"), "seed": draw.get("seed"), "cell": cell.key}
    if draw.get("generator") == "sparse":
        row["density"] = draw["density"]
    return row | dict([cell.lam] if cell.lam else []) | cell.model.swept


def _peak_mb() -> float:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / MEGABYTE
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / MEGABYTE


def _warm_up(cell: Cell, threads: int) -> None:
    """Start the thread pools and touch the solver's code, so that neither is timed."""
    for prepare in {solver.prepare for solver in solvers().values() if solver.prepare}:
        prepare(threads)
    data = generate(4, 8, 2)
    model = cell.model.base if cell.model.is_paper else "ds2"
    with suppress(InputError):
        solve(data.X, data.y, 0.01 if find_formulation(model or "").parameter_name else None, model or "", cell.solver)
    threadpool_limits(threads)
    product(np.ones((300, 300)), np.ones((300, 300)))


def _options(cell: Cell) -> dict[str, Any]:
    """A solver that cannot be told the time limit is still stopped at it, from outside."""
    own_limit = cell.options.get("time_limit")
    options = {"verbose": True} | cell.options
    limited = options | {"time_limit": cell.time_limit if own_limit is None else min(own_limit, cell.time_limit)}
    try:
        choose_solver(cell.solver).settings(limited)
    except UnsupportedError:
        return options
    return limited


def _solve(cell: Cell, problem: Problem | None, start: Solution | None) -> tuple[Solution, Model]:
    """The solution, and the Pyomo model if one was built."""
    form = cell.model.form
    if problem is not None:
        series = Series(form, problem, cell.solver, _options(cell), start)
        with cell.model.blamed():
            return series.at(problem.lam if form.parameter_name else None), series.model
    began = time.perf_counter()
    model = cell.model.build(None)
    built = time.perf_counter() - began
    solution = solve_model(model, cell.solver, _options(cell))
    solution.timings["build"] += built
    solution.timings["total"] += built
    return solution, model


def _quality(cell: Cell, data: Dataset, problem: Problem, solution: Solution) -> dict[str, Any]:
    beta = solution.beta
    if len(beta) != problem.p or np.isnan(beta).any():
        return {}
    row: dict[str, Any] = {"nonzeros": solution.nonzeros}
    if cell.model.kind and cell.model.kind.bounds_correlation and not cell.model.kind.likelihood:
        row["excess"] = max(np.abs(problem.design.correlate(problem.residual(beta))).max() - problem.lam, 0.0)
    if data.true_beta is not None and (true := np.flatnonzero(data.true_beta)).size:
        found: Array = np.intersect1d(largest(np.abs(beta), len(true)), solution.support)
        row["recovered"] = len(np.intersect1d(found, true))
        row["beta_error"] = np.linalg.norm(beta - data.true_beta) / np.linalg.norm(data.true_beta)
    return row


def _measure(cell: Cell, start: Solution | None, outcome: Outcome, announce: Callable[[dict[str, Any]], None]) -> None:
    row = outcome.row
    row["threads"] = cell.threads or cores()
    _warm_up(cell, row["threads"])
    row["base_mb"] = psutil.Process().memory_info().rss / MEGABYTE
    announce(row)  # the model's file is held to the time limit too
    form = cell.model.form
    data = None
    problem = None
    announce(row | {"is_timed": False})
    if form.takes_data:
        data = cell.data.load()
        problem = cell.data.problem(data)
        if cell.lam:
            if cell.lam[0] == "lam_ratio" and (parameter := form.parameter_name) != "λ":
                raise UnsupportedError(
                    f"{form.name}'s parameter is {parameter}, which is no fraction of λmax; give it as lam"
                )
            problem = problem.at(cell.lam_for(problem))
            row["lam"] = problem.lam
    runs = []
    for _ in range(cell.repeats):
        gc.collect()
        announce(row)
        cpu = time.process_time()
        # Each run gets a copy of the problem, so that none finds the XᵀX that an earlier one cached.
        solution, model = _solve(cell, problem and problem.but(), start)
        runs.append(solution.timings | {"cpu": time.process_time() - cpu})
        if solution.status in (Status.TIME_LIMIT, Status.ERROR):
            break
    row |= {f"{stage}_s": statistics.median(run[stage] for run in runs) for stage in runs[0]}
    row |= {"solve_s_min": min(run["solve"] for run in runs), "solve_s_max": max(run["solve"] for run in runs)}
    row |= {
        name: getattr(solution, name) for name in ("status", "objective", "gap", "violation", "iterations", "message")
    }
    row |= {
        "repeats": len(runs),
        "solved_by": solution.solver,
        "fallbacks": "; ".join(solution.fallbacks),
        "warm_start": start is not None,
    }
    row["peak_mb"] = _peak_mb()
    announce(row | {"is_timed": False})
    outcome.arrays = {"beta": solution.beta, "dual": solution.dual}
    outcome.tables = solution.all_tables
    outcome.details = details(cell.model, model, problem, solution)
    if data and problem:
        row |= _quality(cell, data, problem, solution)
        if data.true_beta is not None:
            outcome.arrays["true_beta"] = data.true_beta


def run_cell(cell: Cell, start: Solution | None, announce: Callable[[dict[str, Any]], None]) -> Outcome:
    """Never raises: a failure becomes the row's status. `announce` hears the row so far before each timed run."""
    outcome = Outcome(blank_row(cell))
    try:
        _measure(cell, start, outcome, announce)
    except Exception as error:
        status = next((status for kind, status in REFUSALS.items() if isinstance(error, kind)), Status.ERROR)
        if not isinstance(error, InputError):
            traceback.print_exc()  # into the cell's log
        words = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        outcome.row |= {"status": status, "message": words}
    outcome.row.setdefault("peak_mb", _peak_mb())
    return outcome
