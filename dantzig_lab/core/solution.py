"""What a solve returns."""

import html
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import islice
from typing import Any

import numpy as np

from .console import printable
from .linalg.blas import Array
from .listing import Listing, listing
from .tables import Table
from .text import WIDTH, one_line, wrapped

# A coefficient counts as nonzero if its share of the fit, |βⱼ|·‖Xⱼ‖, is above this fraction of the largest.
NONZERO = 1e-6
MOST_PRINTED = 20
MARGIN = 12  # for the names of the summary's lines


class Status(StrEnum):
    """How a solve ended. Each is also a string, such as "optimal".

    Attributes
    ----------
    OPTIMAL
        The gap and the violation, recomputed from the model, are within the tolerance.
    STATIONARY
        The model is not convex, and the recomputed conditions of a local optimum hold. A better point may exist.
    INFEASIBLE, UNBOUNDED
        There is no feasible point, or the objective improves for ever. `Solution.proof` says why.
    INACCURATE
        The solver stopped, and its point does not pass the check.
    ITERATION_LIMIT, TIME_LIMIT
        A limit that you set was reached. The solution has the last point.
    ERROR
        The solver failed.
    UNSUPPORTED, UNAVAILABLE, MEMORY_LIMIT
        These are only in a result folder's rows. The library raises an error in those cases.

    Examples
    --------
    >>> dl.solve(np.eye(2), [3, 1], 2).status == dl.Status.OPTIMAL == "optimal"
    True
    """

    OPTIMAL = "optimal"
    INACCURATE = "inaccurate"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ERROR = "error"
    UNSUPPORTED = "unsupported"
    UNAVAILABLE = "unavailable"
    MEMORY_LIMIT = "memory_limit"
    STATIONARY = "stationary"


SOLVED = (Status.OPTIMAL, Status.STATIONARY)
"""The verdicts that come with a certified point."""
VERDICTS = (*SOLVED, Status.INFEASIBLE, Status.UNBOUNDED)
"""Those, and the verdicts that come with a checked proof that there is no optimum."""
LIMITS = (Status.ITERATION_LIMIT, Status.TIME_LIMIT)


def _is_nonzero(beta: Array, norms: Array | float) -> Array:
    size = (np.abs(beta).T * norms).T
    return size > NONZERO * size.max(axis=0, initial=0)


def support_of(beta: Array, norms: Any = 1.0) -> Array:
    """The predictors that count as selected; with several responses, for any of them."""
    is_nonzero = _is_nonzero(beta, norms)
    return np.flatnonzero(is_nonzero.any(axis=1) if beta.ndim == 2 else is_nonzero)


def listed(values: Mapping[str, float], pattern: str = "{name} = {value:.6g}", most: int | None = MOST_PRINTED) -> str:
    shown = [pattern.format(name=name, value=value + 0.0) for name, value in islice(values.items(), most)]
    return ", ".join(shown) + (f" and {len(values) - len(shown)} more" if len(values) > len(shown) else "")


@dataclass(eq=False, repr=False)
class Solution:
    """A point, and the certificate that was recomputed for it. With no point to show, the numbers are NaN.

    Attributes
    ----------
    status : Status
        Read it first.
    beta : array of shape (p,) or (p, k)
        The coefficients. `coefficients` has them with their names, and `support` lists those that are selected.
    variables : dict
        Every variable by name, as a float, a Series or a DataFrame.
    objective, bound : float
        The objective at the point, and a value that no feasible point can better.
    gap, violation : float
        The relative distance between those two, and the most by which a constraint is broken.
    dual : array
        The multipliers that prove the bound.
    proof : str
        For a model with no optimum, the reason in words. `conflict`, `farkas` and `ray` have it as data.
    solver, message, iterations, timings
        Which solver answered, in what words, and with how much work.

    Examples
    --------
    >>> solution = dl.solve(np.eye(2), [3, 1], 2)
    >>> solution.beta, solution.support
    (array([1., 0.]), array([0]))
    """

    beta: Array
    dual: Array
    """DS: z. BPDN and Lasso: r. Basis pursuit: ν. A model with none of these: its rows' multipliers."""
    objective: float
    gap: float
    violation: float
    status: Status
    iterations: int
    message: str
    """The solver's own words."""
    model: str = ""
    solver: str = ""
    """The method that produced this answer."""
    timings: dict[str, float] = field(default_factory=dict)
    """Wall seconds under `build`, `compile`, `solve`, `certify` and `total`."""
    fallbacks: tuple[str, ...] = ()
    """The attempts that were given up, and how each ended."""
    conflict: tuple[str, ...] = ()
    """For an infeasible model, constraints and bounds that cannot all hold."""
    farkas: dict[str, float] = field(default_factory=dict)
    """For an infeasible model, the weights with which its rows add up to a contradiction."""
    ray: dict[str, float] = field(default_factory=dict)
    """For an unbounded model, a direction in which the objective improves for ever."""
    proof: str = ""
    """In words: why there is no optimum, or what part of the verdict is the solver's word."""
    bound: float = np.nan
    """No feasible point has a better objective than this. With integer variables it is the solver's word."""
    values: dict[str, float] = field(default_factory=dict)
    """For a model that has no β, its variables by name."""
    names: tuple[str, ...] | None = None
    """The predictors' names, where X had them."""
    norms: Any = 1.0
    """The norms of X's columns, which make `support` independent of their units."""
    response_names: tuple[Hashable, ...] | None = None
    """The names of y's columns, where it had several and they had names."""
    tables: Mapping[str, Table] = field(default_factory=dict)
    """The model's variables as plain data. `variables` has them as pandas objects."""
    shipped_variables: frozenset[str] = frozenset()
    """Those of them that belong to a shipped formulation. They only restate β, and are not printed."""

    @property
    def support(self) -> Array:
        return support_of(self.beta, self.norms)

    @property
    def nonzeros(self) -> int:
        return int(np.count_nonzero(_is_nonzero(self.beta, self.norms)))

    @property
    def _beta_table(self) -> Table:
        labels = (self.names, self.response_names)[: self.beta.ndim]
        axes = (given or range(size) for given, size in zip(labels, self.beta.shape, strict=True))
        return Table(self.beta, tuple(axes))

    @property
    def coefficients(self) -> Any:
        """β as a pandas Series under the predictors' names; with several responses, as a DataFrame."""
        return self._beta_table.as_pandas("beta")

    @property
    def all_tables(self) -> dict[str, Table]:
        """With β, which a model may have as an expression, or never have been built to hold."""
        tables = dict(getattr(self, "tables", {}))  # a Solution that an earlier release pickled has none
        if not self.beta.size or np.isnan(self.objective):
            return tables
        own = tables.get("beta")
        if own is None or (own.values.shape == self.beta.shape and (self.names or self.response_names)):
            tables["beta"] = self._beta_table
        return tables

    @property
    def variables(self) -> dict[str, Any]:
        """Every variable by name, with its labels: a float, a Series or a DataFrame."""
        return {name: table.as_pandas(name) for name, table in self.all_tables.items()}

    def _printed_tables(self) -> dict[str, Table]:
        tables = {name: table for name, table in self.all_tables.items() if name not in self.shipped_variables}
        if self.beta.size and (self.names or np.ndim(self.norms)) and not np.isnan(self.objective):
            selected = np.where(_is_nonzero(self.beta, self.norms), self.beta, 0.0)
            others = {name: table for name, table in tables.items() if name != "beta"}
            return {"beta": self._beta_table._replace(values=selected), **others}
        return tables

    def _report(self, most: int | None, to_see_all: str) -> tuple[dict[str, str], list[Listing], str]:
        """The summary's lines, a table for each indexed variable, and a remark if any value is left out."""
        tables = self._printed_tables()
        scalars = {name: float(table.values) for name, table in tables.items() if not table.axes}
        scalars = scalars if tables else self.values
        indexed = [(name, table) for name, table in tables.items() if table.axes]
        lines = {"status": f"{self.status} ({self.message})", "model": f"{self.model} on {self.solver}"}
        if not np.isnan(self.objective):
            lines["objective"] = f"{self.objective:.9g}"
            lines["certificate"] = f"gap {self.gap:.1e}, violation {self.violation:.1e}"
            if self.beta.size:
                lines["nonzeros"] = f"{self.nonzeros} of {self.beta.size}"
            lines["variables"] = listed(scalars, most=most)
        lines["proof"] = self.proof
        lines["work"] = f"{self.iterations} iterations, {self.timings.get('total', 0):.3g} s"
        lines["tried first"] = "; ".join(self.fallbacks)
        listings = [listing(name, table, most) for name, table in indexed[:most]]
        is_cut = most is not None and (max(len(scalars), len(indexed)) > most or any(each.is_cut for each in listings))
        remark = f"To see every value, use {to_see_all}." if is_cut else ""
        return {name: text for name, text in lines.items() if text}, listings, remark

    def text(self, most: int | None = MOST_PRINTED, to_see_all: str = "solution.variables") -> str:
        """What `print` shows, with at most this many rows for each variable; or with all of them, for None."""
        summary, listings, remark = self._report(most, to_see_all)
        lines = []
        for name, text in summary.items():
            first, *rest = wrapped(re.split(r"(?<=[,;:])(?= )", one_line(text)), WIDTH - MARGIN)
            lines += [name.ljust(MARGIN) + first, *(" " * MARGIN + line for line in rest)]
        return "\n\n".join(filter(None, ["\n".join(lines), *(each.text() for each in listings), remark]))

    def __repr__(self) -> str:
        return printable(self.text())

    def _repr_html_(self) -> str:
        summary, listings, remark = self._report(MOST_PRINTED, "solution.variables")
        rows = (f"<tr><th>{html.escape(name)}</th><td>{html.escape(text)}</td></tr>" for name, text in summary.items())
        tables = "".join(each.html() for each in listings)
        return f"<table>{''.join(rows)}</table>{tables}" + (f"<p>{remark}</p>" if remark else "")
