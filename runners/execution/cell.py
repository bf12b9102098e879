"""Solving one cell. This runs in a supervised process, the same on a laptop and on a Dask worker."""

import gc
import statistics
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from dantzig_lab.algebra import Model
from dantzig_lab.api.series import Series
from dantzig_lab.api.solving import solve, solve_model
from dantzig_lab.core.errors import InputError, TooLargeError, UnavailableError, UnsupportedError
from dantzig_lab.core.linalg.blas import Array, largest, product
from dantzig_lab.core.linalg.design import as_design
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.solution import Solution, Status
from dantzig_lab.core.tables import Table
from dantzig_lab.data.generators import Dataset, generate
from dantzig_lab.models import find_formulation
from dantzig_lab.pipeline.capabilities import choose_solver
from dantzig_lab.solvers import solvers

from ..config.estimators import estimator_class, estimator_for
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

Announce = Callable[[dict[str, Any]], None]


def blank_row(cell: Cell) -> dict[str, Any]:
    """What is known of a cell before it runs."""
    n, p = cell.data.shape
    draw = cell.data.draw or {}
    row = {"data": cell.data.label, "n": n, "p": p, "model": cell.model.label, "solver": cell.solver_label}
    row |= {"T": draw.get("T"), "seed": draw.get("seed"), "noise": draw.get("noise"), "cell": cell.key}
    row |= {"replicate": cell.data.replicate, "lam_from": cell.model.lam_from}
    if draw.get("generator") == "spherical":
        row["correlation"] = draw.get("correlation", 0.0)
    if draw.get("generator") == "sparse":
        row["density"] = draw["density"]
    return row | dict([cell.lam] if cell.lam else []) | cell.model.swept


def _peak_mb() -> float:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / MEGABYTE
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / MEGABYTE


def _forget_peak() -> None:
    """Where the system allows it, so that a cell is not charged for those that its process ran before."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


@cache
def _warm_up(model: str, solver: str, threads: int, has_estimator: bool) -> None:
    """Start the thread pools and touch the solver's code, so that neither is timed."""
    for prepare in {each.prepare for each in solvers().values() if each.prepare}:
        prepare(threads)
    data = generate(4, 8, 2)
    form = find_formulation(model)
    with suppress(InputError):
        solve(data.X, data.y, 0.01 if form.parameter_name else None, model, solver)
    if has_estimator:
        estimator_class(form, is_cross_validated=False)
    threadpool_limits(threads)
    product(np.ones((300, 300)), np.ones((300, 300)))
    gc.freeze()  # so that a collection before each timed run has little to look at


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


def _fit(cell: Cell, data: Dataset) -> tuple[Solution, float]:
    """The estimator's solution, with its coefficients as β and the whole fit as the time to solve; and its λ."""
    spec = cell.model
    lam = dict([cell.lam] if cell.lam else [])
    # Options would keep cross-validation from its quickest route, so the time limit is held from outside alone.
    estimator = estimator_for(spec.form, spec.fit or {}, **lam, solver=cell.solver, options=cell.options or None)
    estimator._names = cell.data.names
    began = time.perf_counter()
    with spec.blamed():
        estimator.fit(data.X, data.y)
    seconds = time.perf_counter() - began
    tables = {"intercept": Table(np.ravel(estimator.intercept_)[0], ())}
    timings = {"solve": seconds, "total": seconds}
    beta = np.ravel(estimator.coef_)
    norms = as_design(data.X).norms
    return replace(estimator.solution_, beta=beta, norms=norms, timings=timings, tables=tables), estimator.lam_


def _solve(cell: Cell, problem: Problem | None, start: Solution | None) -> tuple[Solution, Model]:
    """The solution, and the Pyomo model if one was built."""
    if problem is not None:
        form = cell.model.form
        series = Series(form, problem, cell.solver, _options(cell), start)
        with cell.model.blamed():
            return series.at(problem.lam if form.parameter_name else None), series.model
    began = time.perf_counter()
    with cell.model.built() as model:
        built = time.perf_counter() - began
        solution = solve_model(model, cell.solver, _options(cell))
    solution.timings["build"] += built
    solution.timings["total"] += built
    return solution, model


def _against_truth(problem: Problem, solution: Solution, truth: Array) -> dict[str, Any]:
    error = solution.beta - truth
    true = np.flatnonzero(truth)
    row: dict[str, Any] = {
        "false_positives": len(np.setdiff1d(solution.support, true)),
        "false_negatives": len(np.setdiff1d(true, solution.support)),
        "prediction_error": np.mean(problem.design.times(error) ** 2),
    }
    if true.size:
        found: Array = np.intersect1d(largest(np.abs(solution.beta), len(true)), solution.support)
        row["recovered"] = len(np.intersect1d(found, true))
        row["beta_error"] = np.linalg.norm(error) / np.linalg.norm(truth)
    return row


def _quality(cell: Cell, data: Dataset, problem: Problem, solution: Solution) -> dict[str, Any]:
    beta = solution.beta
    if len(beta) != problem.p or np.isnan(beta).any():
        return {}
    row: dict[str, Any] = {"nonzeros": solution.nonzeros}
    kind = cell.model.kind
    if kind and kind.bounds_correlation and not kind.likelihood and cell.model.fit is None:
        row["excess"] = max(np.abs(problem.design.correlate(problem.residual(beta))).max() - problem.lam, 0.0)
    return row if data.true_beta is None else row | _against_truth(problem, solution, data.true_beta)


def _at_its_lam(cell: Cell, problem: Problem) -> Problem:
    form = cell.model.form
    if cell.lam and cell.lam[0] == "lam_ratio" and form.parameter_name != "λ":
        raise UnsupportedError(
            f"{form.name}'s parameter is {form.parameter_name}, which is no fraction of λmax; give it as lam"
        )
    return problem.at(cell.lam_for(problem))


def _measure(cell: Cell, start: Solution | None, outcome: Outcome, announce: Announce) -> None:
    row = outcome.row
    spec = cell.model
    row["threads"] = cell.threads or cores()
    _warm_up((spec.is_paper and spec.base) or "ds2", cell.solver, row["threads"], spec.fit is not None)
    _forget_peak()
    row["base_mb"] = psutil.Process().memory_info().rss / MEGABYTE
    announce(row)  # the model's file is held to the time limit too
    takes_data = spec.form.takes_data if spec.hangs else spec.takes_data
    data = None
    problem = None
    announce(row | {"is_timed": False})
    if takes_data:
        data = cell.data.load()
        problem = cell.data.problem(data)
        if cell.lam and spec.fit is None:
            problem = _at_its_lam(cell, problem)
            row["lam"] = problem.lam
    runs = []
    model = None
    for _ in range(cell.repeats):
        gc.collect()
        announce(row)
        cpu = time.process_time()
        if data and spec.fit is not None:
            solution, lam = _fit(cell, data)
            problem = problem and problem.at(lam)
            row["lam"] = lam if spec.form.parameter_name else None
        else:  # each run gets a copy of the problem, so that none finds the XᵀX that an earlier one cached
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
    outcome.details = details(spec, model, problem, solution, has_formulation=not cell.data.replicate)
    if data and problem:
        row |= _quality(cell, data, problem, solution) | spec.swept
        if data.true_beta is not None:
            outcome.arrays["true_beta"] = data.true_beta


def failure(error: Exception) -> dict[str, Any]:
    """The status and the message of a row whose work raised this error."""
    status = next((status for kind, status in REFUSALS.items() if isinstance(error, kind)), Status.ERROR)
    if isinstance(error, InputError):
        return {"status": status, "message": str(error)}
    traceback.print_exc()  # into the log
    return {"status": status, "message": f"{type(error).__name__}: {error}"}


def run_cell(cell: Cell, start: Solution | None, announce: Announce) -> Outcome:
    """Never raises: a failure becomes the row's status. `announce` hears the row so far before each timed run."""
    outcome = Outcome(blank_row(cell))
    with warnings.catch_warnings(record=True) as heard:
        try:
            _measure(cell, start, outcome, announce)
        except Exception as error:
            outcome.row |= failure(error)
    outcome.row["warnings"] = "; ".join(dict.fromkeys(str(each.message) for each in heard)) or None
    outcome.row.setdefault("peak_mb", _peak_mb())
    return outcome
