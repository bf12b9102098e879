"""`solve`, `build` and `solve_model`."""

import time
from collections.abc import Sequence
from typing import Any, overload

import numpy as np

from dantzig_lab.algebra.compiler.acceptance import require_model
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.core.errors import InputError, UnsupportedError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.pyomo_types import Model
from dantzig_lab.core.solution import Solution
from dantzig_lab.pipeline.capabilities import choose_solver, starts_warm

from .compiled_model import CompiledModel, Options, is_mapping
from .responses import series_for
from .series import parameter_of
from .specs import ModelLike, as_formulation

__all__ = ["Options", "build", "solve", "solve_model"]


def _problem(form: Formulation, X: Any, y: Any) -> Problem:
    if X is None or y is None:
        raise InputError(f"{form.name} needs X and y")
    return X if isinstance(X, Problem) else Problem(X, y)


def build(model: ModelLike, X: Any = None, y: Any = None, lam: float | None = None, *, params: Options = None) -> Model:
    """Build a model of X, y and λ as an ordinary Pyomo model, to inspect, change and pass to `solve_model`.

    Parameters
    ----------
    model : str, function or mapping
        As for `solve`.
    X : array of shape (n, p), optional
    y : array of shape (n,) or (n, k), optional
        The model keeps its own copy of both. A model that uses neither needs neither.
    lam : float, optional
        λ. It becomes the mutable Param ``m.lam``.
    params : mapping, optional
        The model's own parameters.

    Returns
    -------
    Pyomo model

    Examples
    --------
    >>> m = dl.build("ds2", np.eye(2), [3, 1], 2)
    >>> m.floor = pyo.Constraint(expr=m.beta[1] >= 0.5)
    >>> dl.solve_model(m).beta
    array([1. , 0.5])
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
    """Solve a model on X, y and λ, and certify the answer. The default model is the Dantzig selector:

        minimise ‖β‖₁   subject to   ‖Xᵀ(y − Xβ)‖∞ ≤ λ

    Parameters
    ----------
    X : array, DataFrame, sparse matrix or LinearOperator of shape (n, p)
        It is used as it is, with no centring, scaling or intercept.
    y : array of shape (n,) or (n, k)
        With k responses, β has shape (p, k).
    lam : float or sequence of float, optional
        λ, not divided by n. Each of several starts from the answer for the next larger one.
    model : str, function or mapping, default "ds2"
        A shipped name, a function of the problem, the result of `extend`, or a mapping like a config's entry.
    solver : str, default "auto"
        A name from ``dantzig-lab list``.
    options : mapping, optional
        ``tol``, ``time_limit``, ``max_iterations``, ``working_set``, ``scale``, ``verbose``, and the solver's own.
    start : Solution or array of shape (p,), optional
        Where the solver begins.
    params : mapping, optional
        The model's own parameters.

    Returns
    -------
    Solution or list of Solution
        A list, in the same order, if `lam` is one.

    Raises
    ------
    ValueError
        For bad input, or a solver that cannot take the model.

    Examples
    --------
    >>> dl.solve(np.eye(3), [3, -0.5, -2], 1).beta
    array([ 2.,  0., -1.])
    """
    began = time.perf_counter()
    form = as_formulation(model, params)
    chosen = choose_solver(solver)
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
    series = series_for(form, _problem(form, X, y), solver, options, start)
    solutions = {}
    falling = sorted(range(len(lams)), key=lambda place: -values[place])
    for place, solution in zip(falling, series.down([lams[place] for place in falling]), strict=True):
        solutions[place] = solution
        solution.timings["total"] = time.perf_counter() - began
        began = time.perf_counter()
    return [solutions[place] for place in range(len(lams))] if is_list else solutions[0]


class _Memory(list[CompiledModel]):
    """Holds the compiled model that `solve_model` leaves on a model. A copy of the model starts cold."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Memory, ()


def solve_model(m: Model, solver: str = "auto", options: Options = None, *, warm_start: bool = True) -> Solution:
    """Solve a model as it stands, certify the answer, and load its values and ``m.dual``.

    Parameters
    ----------
    m : Pyomo model or mapping
        A mapping has ``variables``, ``minimize`` or ``maximize``, ``subject_to`` and ``params``, and uses no X or y.
    solver : str, default "auto"
    options : mapping, optional
        As for `solve`.
    warm_start : bool, default True
        Whether to go on from this model's last solve, as `compile` does. No solver does with ``max_iterations``.

    Returns
    -------
    Solution

    Examples
    --------
    >>> lp = {"variables": {"x": {"size": 2, "lower": 0}}, "maximize": "[3, 5] @ x", "subject_to": "x.sum() <= 4"}
    >>> dl.solve_model(lp).variables["x"].tolist()
    [0.0, 4.0]
    """
    if is_mapping(m):
        return CompiledModel(m, solver, options).solve()
    require_model(m)
    memory = m.__dict__.setdefault("_solve_model", _Memory())
    try:
        compiled = memory.pop() if warm_start else None  # another thread that solves m meanwhile makes its own
    except IndexError:
        compiled = None
    compiled = compiled or CompiledModel(m)
    compiled.use(solver, options)
    solution = compiled.solve()
    memory[:] = [compiled]
    return solution
