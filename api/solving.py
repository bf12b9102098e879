"""`solve`, `build` and `solve_model`."""

import time
from collections.abc import Mapping, Sequence
from typing import Any, overload

import numpy as np
import pyomo.environ as pyo

from .changes import first_change
from .core.blas import Array
from .core.design import as_real, require_finite
from .core.errors import InputError, UnsupportedError
from .core.formulation import Formulation, Model, Origin
from .core.problem import Problem, as_parameter
from .core.solution import Solution, Status
from .job import Job, Stock
from .models import find_formulation
from .routing import choose_solver, route, starts_warm
from .solvers.base import Attempt

Options = Mapping[str, Any] | None


def _parameter(form: Formulation, lam: Any) -> float:
    if form.solves.parameter is None:
        if lam is not None and as_parameter(lam) != 0:
            raise InputError(f"{form.name} has no parameter; leave λ out, or pass None or 0")
        return 0.0
    return as_parameter(lam, form.solves.parameter)


def build(model: str, X: Any, y: Any, lam: float | None = None) -> Model:
    """An ordinary Pyomo model of X, y and λ, to inspect, change and pass to `solve_model`.

    The model keeps its own copy of the data.
    """
    form = find_formulation(model)
    problem = Problem(X, y, _parameter(form, lam))
    return form(Problem(problem.X.copy(), problem.y, problem.lam))


def _as_start(start: Any, problem: Problem) -> Attempt | None:
    if start is None:
        return None
    beta = as_real(start.beta if isinstance(start, Solution) else start, "start")
    if beta.shape != (problem.p,):
        raise InputError(f"start must have p = {problem.p} coefficients, not shape {beta.shape}")
    require_finite(beta, "start")
    if not isinstance(start, Solution):
        return Attempt(Status.INACCURATE, "", beta)
    beta = np.where(np.isin(np.arange(problem.p), start.support), beta, 0.0)
    return Attempt(start.status, start.message, beta, start.dual if start.dual.shape == beta.shape else None)


@overload
def solve(
    X: Any,
    y: Any,
    lam: float | None = ...,
    model: str = ...,
    solver: str = ...,
    options: Options = ...,
    *,
    start: Any = ...,
) -> Solution: ...
@overload
def solve(
    X: Any,
    y: Any,
    lam: Sequence[float] | Array,
    model: str = ...,
    solver: str = ...,
    options: Options = ...,
    *,
    start: Any = ...,
) -> list[Solution]: ...
def solve(
    X: Any,
    y: Any,
    lam: Any = None,
    model: str = "ds2",
    solver: str = "auto",
    options: Options = None,
    *,
    start: Any = None,
) -> Solution | list[Solution]:
    """Solve one of the paper's problems, and certify the answer from X, y and λ.

    X is an array, a SciPy sparse matrix or a LinearOperator. λ is not divided by n. A list of λ gives a list
    of solutions in the same order, each native solve starting from the answer for the next larger λ.
    `start`, a Solution or a vector β, is where a native solver begins.
    """
    began = time.perf_counter()
    form, chosen = find_formulation(model), choose_solver(solver)
    settings = chosen.settings(options)
    if start is not None and not starts_warm(chosen, form, settings):
        raise UnsupportedError(
            f"{solver} cannot use a start on {form.name}; auto, greedy and ds-simplex can, on DS and BPDN"
        )
    is_list = isinstance(lam, list | tuple | range) or np.ndim(lam) > 0
    lams = [_parameter(form, each) for each in (lam if is_list else [lam])]
    problem = Problem(X, y)
    hint = _as_start(start, problem)
    solutions = {}
    for place in sorted(range(len(lams)), key=lambda place: -lams[place]):
        job = Job(form.name, Stock(form, problem.at(lams[place])))
        solution = solutions[place] = route(job, chosen, chosen.settings(options), hint)
        hint = (
            _as_start(solution, problem)
            if is_list and solution.status == Status.OPTIMAL and settings.max_iterations is None
            else None
        )
        solution.timings["total"], began = time.perf_counter() - began, time.perf_counter()
    return [solutions[place] for place in range(len(lams))] if is_list else solutions[0]


def solve_model(m: Model, solver: str = "auto", options: Options = None) -> Solution:
    """Solve a linear or convex quadratic Pyomo model as it stands, and load its values and `m.dual`."""
    began = time.perf_counter()
    chosen = choose_solver(solver)
    settings = chosen.settings(options)
    if getattr(m, "ctype", None) is not pyo.Block:
        raise InputError(f"solve_model takes a Pyomo model, not {type(m).__name__}")
    origin = getattr(m, "origin", None)
    job = Job(origin.name if isinstance(origin, Origin) else m.name, None, m)
    compiled = job.compiled
    job.change = "it is not one of the shipped formulations"
    if isinstance(origin, Origin):
        form = find_formulation(origin.name)
        with job.timed("compile"):
            job.change = first_change(compiled, form, origin)
        if job.change:
            job.name, job.base = f"{job.name} (changed)", Stock(form, origin.problem)
        else:
            job.stock = Stock(form, origin.problem)
    solution = route(job, chosen, settings)
    job.load(solution)
    solution.timings["total"] = time.perf_counter() - began
    return solution
