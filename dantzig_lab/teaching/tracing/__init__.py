"""`trace`: the steps of a real solve, as a DataFrame and as a page that steps through them."""

import html
import json
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from dantzig_lab.core.errors import InputError, UnsupportedError, unknown
from dantzig_lab.core.kinds import BPDN, DANTZIG
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.pyomo_types import Model
from dantzig_lab.pipeline.prepare import Prepared, prepare_model

from .plane import plane
from .steps import BARRIER, SIMPLEX, Run, Step, barrier_run, native_run, simplex_run, term_names

MOST_ROWS, MOST_COLUMNS, MOST_PREDICTORS, MOST_OBSERVATIONS = 40, 40, 600, 1000
RELATED = DANTZIG, BPDN  # each is shown beside the other
MOST_NUMBERS = 1_000_000  # coefficients, over all the steps


@dataclass(repr=False)
class Trace:
    frame: pd.DataFrame
    """A row for each step of each method, with the variables' values."""
    page: str
    """One HTML file that needs no network."""

    def __repr__(self) -> str:
        return repr(self.frame)

    def _repr_html_(self) -> str:
        page = html.escape(self.page)
        return f'<iframe sandbox="allow-scripts" srcdoc="{page}" style="width:100%;height:760px;border:0"></iframe>'


def _plain(value: Any) -> Any:
    """For JSON, which has no infinity, and with no more digits than a picture needs."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return (float(f"{value:.9g}") + 0.0 if np.isfinite(value) else None) if isinstance(value, float) else value


def _basis(step: Step, prepared: Prepared, names: list[str]) -> dict[str, Any] | None:
    """A row's variable is shown as its slack: its distance from its upper bound, or else from its lower one."""
    if (pivot := step.pivot) is None:
        return None
    program = prepared.matrices.program
    n, has_upper = program.shape[1], np.isfinite(program.row_upper)
    sign = np.r_[np.ones(n), np.where(has_upper, -1.0, 1.0)]
    origin = np.r_[np.zeros(n), np.where(has_upper, program.row_upper, np.nan_to_num(program.row_lower, neginf=0))]
    values, prices = (
        sign * (pivot.values - origin),
        sign * pivot.prices * (prepared.matrices.sense if pivot.phase == 2 else 1),
    )
    called = [*names[:n], *(f"slack of {name}" for name in names[n:])]
    rates, ratios = (np.full(len(sign), np.nan) if each is None else each for each in (pivot.rates, pivot.ratios))
    return {
        "phase": pivot.phase,
        "basic": [[called[k], values[k], sign[k] * rates[k], ratios[k], k == pivot.leaving] for k in pivot.basic],
        "resting": [
            [called[k], values[k], prices[k], k == pivot.entering] for k in range(len(sign)) if k not in pivot.basic
        ],
    }


def _choose(methods: list[str], solver: str | None) -> list[str]:
    if solver is not None and solver not in methods:
        raise InputError("for this model: " + unknown("traced solver", solver, methods))
    return methods if solver is None else [solver]


def _trace_program(prepared: Prepared, solver: str | None) -> tuple[list[Run], list[str], dict[str, Any]]:
    program = prepared.matrices.structured
    if program.cones or program.integers.size:
        raise UnsupportedError(
            f"a trace takes an LP or a QP, and {prepared.name} has {' and '.join(sorted(program.needs))}"
        )
    (m, n) = program.shape
    if m > MOST_ROWS or not 0 < n <= MOST_COLUMNS:
        raise UnsupportedError(
            f"{prepared.name} has {m:,} rows and {n:,} columns, and a trace draws "
            f"up to {MOST_ROWS} rows and 1 to {MOST_COLUMNS} columns"
        )
    if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
        raise InputError(f"{prepared.name} has a lower bound above its upper bound, so no method has anywhere to start")
    methods, names = _choose([BARRIER] if program.Q.nnz else [SIMPLEX, BARRIER], solver), term_names(prepared.matrices)
    runs = [simplex_run(prepared) if method == SIMPLEX else barrier_run(prepared, False) for method in methods]
    drawn: dict[str, Any] = {"bases": [[_basis(step, prepared, names) for step in run.steps] for run in runs]}
    if n == 2:
        settled = [run for run in runs if run.method == SIMPLEX or run.verdict.startswith("optimal")]
        points = np.array([step.x for run in settled for step in run.steps] or [runs[0].steps[0].x])
        drawn["plane"] = plane(prepared.matrices.program, prepared.matrices.sense, names, points)
    return runs, names[:n], drawn


def _trace_regression(
    prepared: Prepared, problem: Problem, solver: str | None
) -> tuple[list[Run], list[str], dict[str, Any]]:
    if problem.p > MOST_PREDICTORS or problem.n > MOST_OBSERVATIONS:
        raise UnsupportedError(
            f"X is {problem.n:,} × {problem.p:,}, and a trace draws up to {MOST_OBSERVATIONS:,} × {MOST_PREDICTORS}"
        )
    assert prepared.declared is not None
    kind, names = prepared.declared.kind, list(problem.names or (f"beta[{j}]" for j in range(problem.p)))
    kinds = {each.path: each for each in (kind, *RELATED) if each.path}
    runs = [
        barrier_run(prepared, True) if method == BARRIER else native_run(method, kinds[method], problem, names)
        for method in _choose([*kinds, BARRIER], solver)
    ]
    if (count := sum(len(run.steps) for run in runs)) * problem.p > MOST_NUMBERS:
        raise UnsupportedError(
            f"it takes {count:,} steps, and a trace draws up to {MOST_NUMBERS // problem.p:,} at this size; raise λ"
        )
    correlations = [[problem.design.correlate(problem.residual(step.x)) for step in run.steps] for run in runs]
    return runs, names, {"lam": problem.lam, "correlations": correlations}


def trace(m: Model, solver: str | None = None) -> Trace:
    """Solve a small model with each method that suits it, or with just `solver`, and keep every step.

    An LP gets `simplex` and `dense-barrier`, and a QP the latter. An unchanged DS or BPDN gets `ds-simplex`, which
    solves DS, `greedy`, which solves BPDN, and `dense-barrier`. The model itself is left as it is.
    """
    prepared = prepare_model(m)
    declared = prepared.declared
    if declared and declared.kind.bounds_correlation:
        runs, names, drawn = _trace_regression(prepared, declared.problem, solver)
    else:
        runs, names, drawn = _trace_program(prepared, solver)
    steps = pd.DataFrame(
        [{"method": run.method, "step": k, **step.numbers} for run in runs for k, step in enumerate(run.steps)]
    )
    values = pd.DataFrame(
        [step.x for run in runs for step in run.steps],
        columns=[f"{name} " if name in steps else name for name in names],
    )
    described = [
        {
            "method": run.method,
            "verdict": run.verdict,
            "steps": [{"words": s.words, "x": s.x, **s.numbers} for s in run.steps],
        }
        for run in runs
    ]
    content = json.dumps(_plain({"names": names, "runs": described, **drawn})).replace("<", "\\u003c")
    template = jinja2.Template((files(__name__) / "page.html").read_text(encoding="utf-8"), autoescape=True)
    script = (files(__name__) / "page.js").read_text(encoding="utf-8")
    return Trace(
        pd.concat([steps, values], axis=1), template.render(name=prepared.name, content=content, script=script)
    )
