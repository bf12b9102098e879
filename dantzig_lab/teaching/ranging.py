"""`sensitivity`: prices, and how far the data may move before they change."""

import html
import textwrap
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dantzig_lab.algebra.compiler import Compiled
from dantzig_lab.core.certificates.kkt import certify_program
from dantzig_lab.core.certificates.residuals import Residuals
from dantzig_lab.core.console import printable
from dantzig_lab.core.errors import InputError, UnsupportedError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.pyomo_types import Model
from dantzig_lab.core.solution import Status
from dantzig_lab.core.text import WIDTH
from dantzig_lab.pipeline.capabilities import AUTO
from dantzig_lab.pipeline.certify import Answer, certify
from dantzig_lab.pipeline.load import load, load_point
from dantzig_lab.pipeline.prepare import Prepared, prepare_model
from dantzig_lab.pipeline.routes import Route, Step
from dantzig_lab.pipeline.run import run
from dantzig_lab.presolve.scaling import Scaling
from dantzig_lab.solvers.base import SolverResult
from dantzig_lab.solvers.driver import CertifiedResult
from dantzig_lab.solvers.driver.basis import TIGHT, Basis, optimal_basis

MOST_ROWS = 200
MANY_PRICES = (
    "The optimum is degenerate: more constraints and bounds are tight than are needed to fix it. So these prices and "
    "ranges are one of several sets, and a price may hold in one direction only."
)
MANY_OPTIMA = (
    "A tight constraint or bound has a price of zero. So these values may be one of several optima, and the cost "
    "ranges are those of this one."
)
NO_RANGES = "The objective is quadratic, so the prices change as soon as the data do, and have no ranges."


@dataclass(repr=False)
class Sensitivity:
    constraints: pd.DataFrame
    """`value`, `slack`, `dual`, and the range of the bound over which `dual` holds."""
    variables: pd.DataFrame
    """`value`, `reduced_cost`, and the range of the cost over which the values stay optimal."""
    objective: float
    degenerate: bool
    """Whether the prices may be one of several sets."""
    notes: tuple[str, ...]

    def text(self, with_every_row: bool = False) -> str:
        most = None if with_every_row else MOST_ROWS
        frames = {"Constraints": self.constraints, "Variables": self.variables}
        tables = (
            f"{title}\n{frame.to_string(float_format='{:.6g}'.format, na_rep='', max_rows=most)}"
            for title, frame in frames.items()
            if len(frame)
        )
        return "\n\n".join([*tables, *(textwrap.fill(note, WIDTH) for note in self.notes)])

    def __repr__(self) -> str:
        return printable(self.text())

    def _repr_html_(self) -> str:
        tables = (frame.to_html(na_rep="", max_rows=MOST_ROWS) for frame in (self.constraints, self.variables))
        return "".join([*tables, *(f"<p>{html.escape(note)}</p>" for note in self.notes)])


def _nearer(value: Array, lower: Array, upper: Array) -> Array:
    return np.where(value - lower <= upper - value, lower, upper)


def _constraints(compiled: Compiled, at: Residuals, basis: Basis | None) -> pd.DataFrame:
    """The model's own bound is the program's, plus the constants that the compiler moved across."""
    program = compiled.program
    count = len(compiled.constraints)
    is_simple = ~np.isin(np.arange(count), [*compiled.spread, *compiled.mirrored]) & _without_atoms(compiled)
    activity = at.activity[:count]
    lower = program.row_lower[:count]
    upper = program.row_upper[:count]
    own = (
        np.array(
            [
                (-np.inf if each.lb is None else each.lb, np.inf if each.ub is None else each.ub)
                for each in compiled.constraints
            ]
        )
        .reshape(-1, 2)
        .T
    )
    with np.errstate(invalid="ignore"):
        shift = np.nan_to_num(np.where(np.isfinite(lower), own[0] - lower, own[1] - upper))
    value = activity + shift
    for row in np.flatnonzero(~is_simple).tolist():
        value[row] = compiled.constraints[row].body()
    slack = np.minimum(value - own[0], own[1] - value)
    slack[slack <= TIGHT * np.maximum(at.row_terms[:count], np.abs(value))] = 0
    ranges = np.full((2, count), np.nan)
    if basis is not None:
        ranges[:, is_simple] = basis.bound_ranges(np.flatnonzero(is_simple)) + shift[is_simple]
        for row in np.flatnonzero(~is_simple).tolist():
            ranges[:, row] = _range_of_norm(compiled, basis, row, shift[row], own[:, row])
    columns = {
        "value": np.where(slack == 0, _nearer(value, *own), value),
        "slack": slack,
        "dual": compiled.sense * compiled.duals(at.x, at.multipliers),
        "range_from": ranges[0],
        "range_to": ranges[1],
    }
    return pd.DataFrame(columns, index=pd.Index([each.name for each in compiled.constraints], dtype=object)) + 0.0


def _without_atoms(compiled: Compiled) -> Array:
    owners = {id(each.owner) for each in compiled.added}
    return np.array([owners.isdisjoint({id(each), id(each.parent_component())}) for each in compiled.constraints], bool)


def _range_of_norm(compiled: Compiled, basis: Basis, row: int, shift: float, own: Array) -> Array:
    """A bound on a largest entry is a bound on many rows, which move together."""
    if row in compiled.spread:
        place, factor = compiled.spread[row]
        return own[1] + factor * basis.widening_range(np.arange(*compiled.added_starts[place : place + 2]))
    if row in compiled.mirrored:
        return own[1] + basis.widening_range(np.array([row]))
    return basis.bound_ranges(np.array([row]))[:, 0] + shift


def _variables(compiled: Compiled, at: Residuals, basis: Basis | None) -> pd.DataFrame:
    places = compiled.places
    sense = compiled.sense
    reduced = np.where(np.abs(at.reduced) <= TIGHT * at.column_terms, 0.0, at.reduced)
    ranges = np.full((2, len(places)), np.nan) if basis is None else (sense * basis.cost_ranges(places))[::sense]
    columns = {
        "value": at.x[places],
        "reduced_cost": sense * reduced[places],
        "range_from": ranges[0],
        "range_to": ranges[1],
    }
    return pd.DataFrame(columns, index=pd.Index([each.name for each in compiled.variables], dtype=object)) + 0.0


def _has_many_prices(at: Residuals) -> bool:
    """Whether the tight rows are dependent on the columns that are off their bounds."""
    program = at.program
    is_tight = program.row_excess(at.x) >= -TIGHT * at.row_terms
    block: Any = program.A[np.flatnonzero(is_tight & (at.row_terms + np.diff(program.A.indptr) > 0))]
    block = block[:, np.flatnonzero((program.lower < at.x) & (at.x < program.upper))]
    return bool(
        block.shape[0] > block.shape[1]
        or (block.shape[0] and block.shape[1] < 3000 and np.linalg.matrix_rank(block.toarray()) < block.shape[0])
    )


def _optimum(m: Model, prepared: Prepared) -> Answer:
    """The model's last answer if it is still an optimum, so that of several optima it is the one described."""
    compiled = prepared.matrices
    settings = AUTO.settings(None)
    if last := vars(m).get("_last_answer"):
        point = last.within(compiled)
        certificate = certify_program(compiled.structured, *point)
        if certificate.passes(settings.required):
            result = CertifiedResult(SolverResult(Status.OPTIMAL, "", *point), certificate)
            return certify(prepared, result, Step(AUTO, Route.MATRICES), settings)
    return run(prepared, AUTO, settings)


def sensitivity(m: Model) -> Sensitivity:
    """Solve an LP or a QP, load the answer, and say what each constraint is worth and how far the data may move.

    Where there are several optima, it describes the one that `solve_model` last gave, or else a vertex next to it.

    Parameters
    ----------
    m : Pyomo model
        With no cones and no integer variables.

    Returns
    -------
    Sensitivity
        It has two DataFrames. In `constraints`, `dual` is the change in the optimum for each unit that the bound
        rises; a two-sided constraint's is for its nearer bound. In `variables`, `reduced_cost` is the same for a
        variable's bound. Each range is for one number changed alone, and a QP has none.

    Examples
    --------
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(bounds=(0, None))
    >>> m.cost = pyo.Objective(expr=3 * m.x)
    >>> m.demand = pyo.Constraint(expr=2 * m.x >= 8)
    >>> float(dl.sensitivity(m).constraints.loc["demand", "dual"])
    1.5
    """
    prepared = replace(prepare_model(m), change="its own multipliers are wanted")  # from its matrices
    compiled = prepared.matrices
    program = compiled.program
    if program.cones or program.integers.size or program.smooth:
        what = "a cone" if program.cones else "integer variables, which have no prices"
        what = program.smooth_kind or what
        raise UnsupportedError(f"sensitivity takes an LP or a QP, and this model has {what}")
    answer = _optimum(m, prepared)
    load(answer)
    solution = answer.solution
    point = answer.optimum
    if point is None:
        raise InputError(
            f"sensitivity needs an optimum, and this model is {solution.status}: {solution.proof or solution.message}"
        )
    program = answer.cleaned or program
    basis = None if program.Q.nnz else optimal_basis(Scaling.of(program), program, point)
    if basis is not None:
        point = basis.point
        load_point(compiled, *point)
    at = Residuals(program, *point)
    degenerate = _has_many_prices(at) if basis is None else basis.is_degenerate
    notes = [MANY_PRICES] * degenerate + ([NO_RANGES] if basis is None else [MANY_OPTIMA] * basis.has_ties)
    return Sensitivity(
        _constraints(compiled, at, basis), _variables(compiled, at, basis), solution.objective, degenerate, tuple(notes)
    )
