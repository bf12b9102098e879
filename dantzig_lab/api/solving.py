"""`solve`, `build` and `solve_model`."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, overload

import numpy as np
import pyomo.environ as pyo

from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.algebra.formulations.formulation import Formulation, Origin
from dantzig_lab.core.errors import InputError, UnsupportedError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem, as_parameter
from dantzig_lab.core.pyomo_types import Model
from dantzig_lab.core.solution import Solution
from dantzig_lab.pipeline.changes import first_change
from dantzig_lab.pipeline.job import Job, Stock
from dantzig_lab.pipeline.routing import choose_solver, route, starts_warm

from .series import Options, Series, parameter_of
from .specs import ModelLike, as_formulation

__all__ = ["Options", "build", "job_for", "solve", "solve_model"]


def _problem(form: Formulation, X: Any, y: Any) -> Problem:
    if X is None or y is None:
        raise InputError(f"{form.name} needs X and y")
    return X if isinstance(X, Problem) else Problem(X, y)


def build(model: ModelLike, X: Any = None, y: Any = None, lam: float | None = None, *, params: Options = None) -> Model:
    """An ordinary Pyomo model of X, y and λ, to inspect, change and pass to `solve_model`.

    The model keeps its own copy of the data, and λ as the mutable Param `m.lam`.
    """
    form = as_formulation(model, params)
    return form(_problem(form, X, y).but(lam=parameter_of(form, lam))) if form.takes_data else form()


@overload
def solve(
    X: Any,
    y: Any,
    lam: float | None = ...,
    model: ModelLike = ...,
    solver: str = ...,
    options: Options = ...,
    *,
    start: Any = ...,
    params: Options = ...,
) -> Solution: ...
@overload
def solve(
    X: Any,
    y: Any,
    lam: Sequence[float] | Array,
    model: ModelLike = ...,
    solver: str = ...,
    options: Options = ...,
    *,
    start: Any = ...,
    params: Options = ...,
) -> list[Solution]: ...
def solve(
    X: Any,
    y: Any,
    lam: Any = None,
    model: ModelLike = "ds2",
    solver: str = "auto",
    options: Options = None,
    *,
    start: Any = None,
    params: Options = None,
) -> Solution | list[Solution]:
    """Solve a model on X, y and λ, and certify the answer.

    `model` is a shipped name, a function of the problem, the result of `extend`, or a mapping like a config's
    entry, and `params` are its parameters. X is an array, a DataFrame, a SciPy sparse matrix or a
    LinearOperator. λ is not divided by n. A list of λ gives a list of solutions in the same order, each
    starting from the answer for the next larger λ. `start`, a Solution or a vector β, is where the solver begins.
    """
    began = time.perf_counter()
    form, chosen = as_formulation(model, params), choose_solver(solver)
    if not form.takes_data:
        raise InputError(f"{form.name} uses no X or y; solve it with solve_model(build(model))")
    if start is not None and not starts_warm(chosen, form, chosen.settings(options)):
        raise UnsupportedError(
            f"{solver} cannot use a start on {form.name}; auto can on DS, BPDN and your own models, and so can "
            "greedy and ds-simplex"
        )
    is_list = isinstance(lam, list | tuple | range) or np.ndim(lam) > 0
    lams = list(lam) if is_list else [lam]
    values = [parameter_of(form, each) for each in lams]
    if is_list and form.parameter_name is None and not form.is_shipped:
        raise InputError(f"{form.name} does not use λ, so a list of λ would give one answer many times")
    series, solutions = Series(form, _problem(form, X, y), solver, options, start), {}
    series.expect(values)
    for place in sorted(range(len(lams)), key=lambda place: -values[place]):
        solution = solutions[place] = series.at(lams[place])
        solution.timings["total"], began = time.perf_counter() - began, time.perf_counter()
    return [solutions[place] for place in range(len(lams))] if is_list else solutions[0]


def _rebuild_at(m: Model, origin: Origin, lam: float) -> None:
    """A formulation that took λ as a plain number has to be run again, and its components put in place of the old."""
    if origin.form is None or first_change(compile_model(m), replace(origin.form, is_shipped=False), origin):
        raise UnsupportedError(
            f"m.lam is now {lam:g}, but {origin.name} took λ as a plain number and has been changed since it was "
            "built, so it cannot be built again; use problem.lam only within Pyomo expressions"
        )
    fresh = origin.form(origin.problem.at(lam))
    for name in list(m.component_map()):
        m.del_component(name)
    for name, component in list(fresh.component_map().items()):
        fresh.del_component(name)
        m.add_component(name, component)
    m.origin = fresh.origin


def _present_origin(m: Model) -> Origin | None:
    """The model's origin, at the λ that `m.lam` now has."""
    origin, param = getattr(m, "origin", None), m.component("lam")
    if not isinstance(origin, Origin):
        return None
    is_scalar_param = getattr(param, "ctype", None) is pyo.Param and not param.is_indexed()
    lam = getattr(param, "_value", None) if is_scalar_param and "lam" in origin.components else None
    if not isinstance(lam, Real) or math.isnan(lam) or lam == origin.problem.lam:
        return origin
    lam = as_parameter(lam)
    if origin.form:
        origin.form.check_parameter(lam)
    if not origin.lam_is_live:
        _rebuild_at(m, origin, lam)
    return replace(m.origin, problem=origin.problem.at(lam))


def job_for(m: Model) -> Job:
    if getattr(m, "ctype", None) is not pyo.Block:
        raise InputError(f"a Pyomo model is needed here, not {type(m).__name__}")
    origin = _present_origin(m)
    job = Job(origin.name if origin else "model" if m.name == "unknown" else m.local_name, None, m)
    compiled, job.will_load, job.change = job.compiled, True, "it declares no kind of problem"
    if origin is None or origin.form is None:
        return job
    job.base = Stock(origin.form, origin.problem)
    if origin.form.extensions:
        job.change = "it has been extended"
    elif origin.form.solves:
        with job.timed("compile"):
            job.change = first_change(compiled, origin.form, origin)
        job.name, job.stock = (f"{job.name} (changed)", None) if job.change else (job.name, job.base)
    return job


def solve_model(m: Model, solver: str = "auto", options: Options = None, *, warm_start: bool = True) -> Solution:
    """Solve a Pyomo model as it stands, and load its values and `m.dual`.

    Unless `warm_start` is false or `max_iterations` is set, a solver that can do so starts from the model's last
    answer.
    """
    began = time.perf_counter()
    chosen = choose_solver(solver)
    settings, job = chosen.settings(options), job_for(m)
    if warm_start and settings.max_iterations is None:
        job.last = vars(m).get("_last_answer")
    solution = route(job, chosen, settings)
    job.load(solution)
    object.__setattr__(m, "_last_answer", job.answer(solution) or job.last)
    solution.timings["total"] = time.perf_counter() - began
    return solution
