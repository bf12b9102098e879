"""`path`: the solution for every λ in a range. It is exact for DS and BPDN, and on a grid for any other model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.core.console import printable
from dantzig_lab.core.errors import InputError, UnsupportedError
from dantzig_lab.core.kinds import Kind
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem, as_parameter
from dantzig_lab.core.solution import SOLVED, Solution, Status
from dantzig_lab.pipeline.capabilities import AUTO
from dantzig_lab.solvers import find_solver
from dantzig_lab.solvers.base import Breakdown, Settings, most_pivots

from .lam_range import lam_range
from .series import Options, Series
from .specs import ModelLike, as_formulation

DEFAULT_RATIO = 1e-2  # lam_min over λmax
GRID = 40
SAME_LAMBDA = 1e-14  # breakpoints this close, relative to λ, are one
CERTIFIED_AT_ONCE = 500_000  # entries of β; it bounds the dense work arrays

Sparse = tuple[Array, Array]


@dataclass(eq=False, repr=False)
class Path:
    lambdas: Array
    """The breakpoints, falling from λmax."""
    betas: Any
    """A sparse array with a row of coefficients for each breakpoint."""
    status: Status
    message: str
    gap: float
    """The largest over the breakpoints, as is `violation`."""
    violation: float
    iterations: int
    model: str
    is_exact: bool = True
    """If not, `lambdas` is a grid, and between its points `at` only interpolates."""
    names: tuple[str, ...] | None = None

    def weights(self, lams: Array) -> Any:
        """The sparse matrix W for which W @ betas has the exact β for each of `lams`."""
        if not self.lambdas.size:
            raise InputError(f"the path has no points: it {self.message}")
        if lams.min() < self.lambdas[-1]:
            raise InputError(f"λ = {lams.min():g} is below the path's end at {self.lambdas[-1]:g} ({self.message})")
        rising = self.lambdas[::-1]
        last = len(self.lambdas) - 1
        below = last - (np.searchsorted(rising, lams, side="right") - 1)
        above = np.maximum(below - 1, 0)
        width = self.lambdas[above] - self.lambdas[below]
        share = (lams - self.lambdas[below]) / np.where(width > 0, width, np.inf)
        places = np.tile(np.arange(len(lams)), 2), np.r_[below, above]
        return sparse.csr_array((np.r_[1 - share, share], places), shape=(len(lams), last + 1))

    def at(self, lam: float) -> Array:
        """β at any λ from the path's end upwards."""
        return (self.weights(np.array([as_parameter(lam)])) @ self.betas).toarray()[0]

    def plot(self, ax: Any = None, names: list[str] | None = None) -> Any:
        """Draw each coefficient against λ, on `ax` or on a new pyplot figure. Returns the axes."""
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
        lams = self.lambdas
        positive = self.lambdas[self.lambdas > 0]
        if positive.size > 1:  # a straight segment is a curve on the logarithmic axis
            lams = np.unique(np.r_[positive, np.geomspace(positive[-1], positive[0], 200)[1:-1]])
            ax.set_xscale("log")
        used = np.unique(self.betas.indices)
        curves = (self.weights(lams) @ self.betas[:, used]).toarray()
        lines = ax.plot(lams, curves, linewidth=1) if used.size else []
        if (names := names or list(self.names or ())) and lines:
            top = np.argsort(-np.abs(curves[0]))[:8]
            legend = ax.legend([lines[k] for k in top], [str(names[used[k]]) for k in top], fontsize="small")
            for text in legend.get_texts():
                text.set_parse_math(False)
        ax.xaxis.set_inverted(True)
        ax.set(
            xlabel="λ",
            ylabel="coefficient",
            title=f"Exact path of {self.model}" if self.is_exact else f"{self.model} on a grid of λ",
        )
        ax.title.set_parse_math(False)
        return ax

    def __repr__(self) -> str:
        points = "breakpoints" if self.is_exact else "grid points"
        span = f" from λ = {self.lambdas[0]:.6g} to {self.lambdas[-1]:.6g}" if self.lambdas.size else ""
        return printable(f"Path of {self.model}: {len(self.lambdas)} {points}{span}, {self.status} ({self.message})")


def _stack(points: list[Sparse], p: int) -> Any:
    if not points:
        return sparse.csr_array((0, p))
    ends = np.cumsum([0] + [len(index) for index, _ in points])
    index, values = (np.concatenate(part) for part in zip(*points, strict=True))
    matrix = sparse.csr_array((values, index, ends), shape=(len(points), p))
    matrix.eliminate_zeros()
    return matrix


def _follow(kind: Kind, problem: Problem, settings: Settings) -> tuple[Array, list[Sparse], list[Sparse], Status, str]:
    nothing = np.zeros(0, int), np.zeros(0)
    lambdas = [problem.lam_max]
    betas = [nothing]
    duals = [nothing]
    status = Status.OPTIMAL
    message = "reached lam_min"
    steps: Iterator[Any] = find_solver(kind.path or "").paths[kind](problem)
    most = most_pivots(problem)
    try:
        if problem.lam < problem.lam_max:
            for lam, index, values, *dual in steps:
                is_end = lam == problem.lam
                if lam < lambdas[-1] * (1 - SAME_LAMBDA) or (is_end and lam < lambdas[-1]):
                    lambdas.append(lam)
                    betas.append((index, values))
                    duals.append((dual[0], dual[1]) if dual else nothing)
                if is_end:
                    break
                if limit := settings.limit():
                    status = limit
                    message = f"reached its {limit.replace('_', ' ')}"
                    break
                if settings.iterations > most:
                    status = Status.INACCURATE
                    message = "stalled"
                    break
                settings.iterations += 1
    except Breakdown:
        status = Status.INACCURATE
        message = "met a basis that is singular to working precision"
    return np.array(lambdas), betas, duals, status, message


def _certify(kind: Kind, problem: Problem, lambdas: Array, betas: Any, duals: Any) -> tuple[Array, Array]:
    width = int(np.clip(CERTIFIED_AT_ONCE // max(problem.n, problem.p), 1, 64))
    gaps, violations = np.zeros((2, len(lambdas)))
    for at in range(0, len(lambdas), width):
        part = slice(at, at + width)
        found = kind.formula(problem, betas[part].toarray().T, duals[part].toarray().T, lambdas[part])
        gaps[part] = found.gap
        violations[part] = found.violation
    return gaps, violations


def _solutions_in_time(series: Series, lams: Array) -> dict[float, Solution]:
    solutions = {}
    for lam, solution in zip(lams.tolist(), series.down(lams), strict=True):
        solutions[lam] = solution
        if series.is_out_of_time:
            break
    return solutions


def grid_path(series: Series, lams: Array) -> Path:
    """Values of λ at which there is no certified optimum are left out."""
    solutions = _solutions_in_time(series, lams)
    good = {lam: each for lam, each in solutions.items() if each.status in SOLVED}
    failed = [each for each in solutions.values() if each.status not in SOLVED]
    if not good and not series.is_out_of_time:
        raise InputError(f"{series.form.name} has no optimum from λ = {lams[0]:.6g} down: {failed[0].message}")
    if any(len(each.beta) != series.problem.p for each in good.values()):
        raise InputError(f"{series.form.name} must have a `beta` with an entry for each of X's columns")
    status = next((each.status for each in good.values()), Status.OPTIMAL)
    message = "reached lam_min"
    if series.is_out_of_time and len(good) < len(lams):
        status = Status.TIME_LIMIT
        message = f"reached its time limit after {len(good)} of {len(lams)} values of λ"
    elif failed:
        status = failed[0].status
        message = f"left out {len(failed)} value(s) of λ; at the first, {failed[0].message}"
    return Path(
        lambdas=np.array(list(good)),
        betas=_stack([(each.support, each.beta[each.support]) for each in good.values()], series.problem.p),
        status=status,
        message=message,
        gap=max((each.gap for each in good.values()), default=np.nan),
        violation=max((each.violation for each in good.values()), default=np.nan),
        iterations=sum(each.iterations for each in solutions.values()),
        model=series.form.name,
        is_exact=False,
        names=series.problem.names,
    )


def has_exact_path(form: Formulation) -> bool:
    return form.is_unchanged and not form.is_dual and form.solves is not None and form.solves.path is not None


def path(
    X: Any,
    y: Any,
    model: ModelLike = "ds2",
    lam_min: float | None = None,
    options: Options = None,
    *,
    params: Options = None,
    n_lams: int | None = None,
    solver: str = "auto",
) -> Path:
    """The coefficients as λ falls from λmax, the value from which upwards β no longer changes.

    For the unchanged Dantzig selector and BPDN, β is made of straight pieces, and every breakpoint between them is
    found and certified. Any other model gets certified solves on a grid, each starting from the last.

    Parameters
    ----------
    X : array, DataFrame, sparse matrix or LinearOperator of shape (n, p)
    y : array of shape (n,)
    model : str, function or mapping, default "ds2"
    lam_min : float, optional
        Where to stop; by default λmax / 100. A path that cannot get there says why in its ``message``.
    options, params : mapping, optional
        As for `solve`. A ``time_limit`` is for the whole path.
    n_lams : int, optional
        Ask for a grid of this many values.
    solver : str, default "auto"
        Any other also asks for a grid.

    Returns
    -------
    Path
        ``lambdas`` falls, ``betas`` has a sparse row for each, ``at(lam)`` gives β, and ``plot()`` draws it.

    Examples
    --------
    >>> found = dl.path(np.eye(2), [3, 1], lam_min=0.5)
    >>> found.lambdas, found.at(2)
    (array([3. , 1. , 0.5]), array([1., 0.]))
    """
    form = as_formulation(model, params)
    problem = Problem(X, y)
    if form.parameter_name is None:
        raise UnsupportedError(f"a path needs a model with a λ, and {form.name} has none")
    if problem.k > 1:
        raise UnsupportedError("a path is for one response; for several, give solve a list of λ")
    lam_min = None if lam_min is None else as_parameter(lam_min, "lam_min")
    if has_exact_path(form) and n_lams is None and solver == "auto":
        return _exact_path(form, problem.at(DEFAULT_RATIO * problem.lam_max if lam_min is None else lam_min), options)
    if not isinstance(count := GRID if n_lams is None else n_lams, Integral) or int(count) < 2:
        raise InputError(f"n_lams must be a whole number, 2 or more, not {n_lams!r}")
    series = Series(form, problem, solver, options)
    series.share_time_limit()
    span = lam_range(series)
    lams = span.grid(count, lam_min / span.top if lam_min and span.top else min(span.ratio * 10, DEFAULT_RATIO))
    if lam_min is not None:
        lams[-1] = lam_min
    return grid_path(series, np.unique(lams[lams >= lams[-1]])[::-1])


def _exact_path(form: Formulation, problem: Problem, options: Options) -> Path:
    settings = AUTO.settings(options)
    assert form.solves is not None
    if settings.working_set:
        raise UnsupportedError("a path chooses its own working set, so it takes no option working_set")
    lambdas, points, dual_points, status, message = _follow(form.solves, problem, settings)
    settings.log(f"path: {len(lambdas)} breakpoints down to λ = {lambdas[-1]:.9g}; {message}")
    betas = _stack(points, problem.p)
    gaps, violations = _certify(form.solves, problem, lambdas, betas, _stack(dual_points, problem.p))
    if (failed := np.flatnonzero(~(np.maximum(gaps, violations) <= settings.required))).size:
        end = max(failed[0], 1)
        status = Status.INACCURATE
        message = f"failed the next certificate (gap {gaps[failed[0]]:.1e}, violation {violations[failed[0]]:.1e})"
        lambdas = lambdas[:end]
        betas = betas[:end]
        gaps = gaps[:end]
        violations = violations[:end]
    if status != Status.OPTIMAL:
        message = f"stopped at λ = {lambdas[-1]:.6g}: it {message}"
    return Path(
        lambdas,
        betas,
        status,
        message,
        float(gaps.max()),
        float(violations.max()),
        settings.iterations,
        form.name,
        names=problem.names,
    )
