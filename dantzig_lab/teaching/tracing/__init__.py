"""`trace`: the steps of a real solve, as a DataFrame and as a page that steps through them."""

import html
import json
from dataclasses import asdict, dataclass, field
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
from dantzig_lab.solvers.native.textbook import RULES

from .plane import plane
from .steps import BARRIER, SIMPLEX, Run, barrier_run, native_run, simplex_run, term_names
from .tableau import Tableau

MOST_ROWS = 40
MOST_COLUMNS = 40
MOST_PREDICTORS = 600
MOST_OBSERVATIONS = 1000
RELATED = DANTZIG, BPDN  # each is shown beside the other
MOST_NUMBERS = 1_000_000  # coefficients, over all the steps


@dataclass(repr=False)
class Trace:
    frame: pd.DataFrame
    """A row for each step of each method, with the variables' values."""
    page: str
    """One HTML file that needs no network."""
    tableaus: list[Tableau] = field(default_factory=list)
    """The simplex method's, one for each step."""
    notes: tuple[str, ...] = ()
    """Of a cycle, a change of rule, or a start outside the region."""

    def __repr__(self) -> str:
        return "\n".join([repr(self.frame), *self.notes])

    def _repr_html_(self) -> str:
        page = html.escape(self.page)
        return f'<iframe sandbox="allow-scripts" srcdoc="{page}" style="width:100%;height:860px;border:0"></iframe>'


def _plain(value: Any) -> Any:
    """For JSON, which has no infinity, and with no more digits than a picture needs."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return (float(f"{value:.9g}") + 0.0 if np.isfinite(value) else None) if isinstance(value, float) else value


def _choose(methods: list[str], solver: str | None) -> list[str]:
    if solver is not None and solver not in methods:
        raise InputError("for this model: " + unknown("traced solver", solver, methods))
    return methods if solver is None else [solver]


def _trace_program(
    prepared: Prepared, solver: str | None, pivot_rule: str | None
) -> tuple[list[Run], list[str], dict[str, Any]]:
    program = prepared.matrices.structured
    if program.cones or program.integers.size or program.smooth:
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
    methods = _choose([BARRIER] if program.Q.nnz else [SIMPLEX, BARRIER], solver)
    names = term_names(prepared.matrices)
    runs = [simplex_run(prepared, pivot_rule) if each == SIMPLEX else barrier_run(prepared, False) for each in methods]
    drawn: dict[str, Any] = {}
    if n == 2:
        settled = [run for run in runs if run.method == SIMPLEX or run.verdict.startswith("optimal")]
        points = np.array([step.x for run in settled for step in run.steps] or [runs[0].steps[0].x])
        drawn["plane"] = plane(prepared.matrices.program, prepared.matrices.sense, names, points)
        drawn["plane"]["centralPath"] = [x for run in runs for x in run.central_path]
    return runs, names[:n], drawn


def _trace_regression(
    prepared: Prepared, problem: Problem, solver: str | None
) -> tuple[list[Run], list[str], dict[str, Any]]:
    if problem.p > MOST_PREDICTORS or problem.n > MOST_OBSERVATIONS:
        raise UnsupportedError(
            f"X is {problem.n:,} × {problem.p:,}, and a trace draws up to {MOST_OBSERVATIONS:,} × {MOST_PREDICTORS}"
        )
    assert prepared.declared is not None
    kind = prepared.declared.kind
    names = list(problem.names or (f"beta[{j}]" for j in range(problem.p)))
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


def _frame(runs: list[Run], names: list[str]) -> pd.DataFrame:
    steps = pd.DataFrame(
        [{"method": run.method, "step": k, **step.numbers} for run in runs for k, step in enumerate(run.steps)]
    )
    columns = [f"{name} " if name in steps else name for name in names]
    if "rule" in names:  # a variable of that name keeps it
        steps = steps.rename(columns={"rule": "rule "})
        columns[names.index("rule")] = "rule"
    return pd.concat([steps, pd.DataFrame([step.x for run in runs for step in run.steps], columns=columns)], axis=1)


def _page(title: str, runs: list[Run], names: list[str], drawn: dict[str, Any]) -> str:
    described = []
    for run in runs:
        steps = [
            {"words": step.words, "x": step.x, "tableau": step.tableau and asdict(step.tableau), **step.numbers}
            for step in run.steps
        ]
        described.append({"method": run.method, "verdict": run.verdict, "steps": steps})
    content = json.dumps(_plain({"names": names, "runs": described, **drawn})).replace("<", "\\u003c")
    template = jinja2.Template((files(__name__) / "page.html").read_text(encoding="utf-8"), autoescape=True)
    script = (files(__name__) / "page.js").read_text(encoding="utf-8")
    return template.render(name=title, content=content, script=script)


def trace(m: Model, solver: str | None = None, pivot_rule: str | None = None) -> Trace:
    """Solve a small model with each method that suits it, and keep every step. The model is left as it is.

    Parameters
    ----------
    m : Pyomo model
        An LP or a QP of up to 40 rows and 40 columns, or an unchanged Dantzig selector or BPDN.
    solver : str, optional
        Only this method. An LP has `simplex` and `dense-barrier`, and a QP the latter. A regression has `ds-simplex`,
        which solves the Dantzig selector, `greedy`, which solves BPDN, and `dense-barrier`.
    pivot_rule : {"dantzig", "bland"}, optional
        How `simplex` chooses the entering variable: the one that pays most, or the first that pays. Under "dantzig"
        it stops at a cycle. By default it takes Dantzig's rule, and after a cycle Bland's, and says so in `notes`.

    Returns
    -------
    Trace
        `frame` has a row for each step, `tableaus` the simplex tableaus, and `page` an HTML page that steps through
        them. A notebook shows that page.

    Examples
    --------
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(bounds=(0, None))
    >>> m.gain = pyo.Objective(expr=2 * m.x, sense=pyo.maximize)
    >>> m.limit = pyo.Constraint(expr=3 * m.x <= 4)
    >>> dl.trace(m, "simplex").tableaus[-1]
    basis      x  slack of limit  value  ratio
    x          1             1/3    4/3
    objective  0            -2/3    8/3
    """
    if pivot_rule is not None and pivot_rule not in RULES:
        raise InputError(unknown("pivot rule", pivot_rule, RULES))
    prepared = prepare_model(m)
    declared = prepared.declared
    if declared and declared.kind.bounds_correlation and not declared.kind.likelihood:
        runs, names, drawn = _trace_regression(prepared, declared.problem, solver)
    else:
        runs, names, drawn = _trace_program(prepared, solver, pivot_rule)
    methods = [run.method for run in runs]
    if pivot_rule and SIMPLEX not in methods:
        raise InputError(f"a pivot rule is for {SIMPLEX}, and this trace is of {' and '.join(methods)}")
    tableaus = [step.tableau for run in runs for step in run.steps if step.tableau]
    notes = tuple(note for run in runs for note in run.notes)
    return Trace(_frame(runs, names), _page(prepared.name, runs, names, drawn), tableaus, notes)
