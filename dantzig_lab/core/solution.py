"""What a solve returns."""

import html
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import islice
from typing import Any

import numpy as np

from .console import printable
from .linalg.blas import Array
from .tables import Table

# A coefficient counts as nonzero if its share of the fit, |βⱼ|·‖Xⱼ‖, is above this fraction of the largest.
NONZERO = 1e-6
MOST_PRINTED = 20


class Status(StrEnum):
    OPTIMAL = "optimal"
    INACCURATE = "inaccurate"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ERROR = "error"
    # Only in the runner's rows; the library raises in these cases.
    UNSUPPORTED = "unsupported"
    UNAVAILABLE = "unavailable"
    MEMORY_LIMIT = "memory_limit"


LIMITS = (Status.ITERATION_LIMIT, Status.TIME_LIMIT)


def _is_nonzero(beta: Array, norms: Array | float) -> Array:
    size = (np.abs(beta).T * norms).T
    return size > NONZERO * size.max(axis=0, initial=0)


def support_of(beta: Array, norms: Any = 1.0) -> Array:
    """The predictors that count as selected; with several responses, for any of them."""
    is_nonzero = _is_nonzero(beta, norms)
    return np.flatnonzero(is_nonzero.any(axis=1) if beta.ndim == 2 else is_nonzero)


def listed(values: Mapping[str, float], pattern: str = "{name} = {value:.6g}") -> str:
    shown = [pattern.format(name=name, value=value + 0.0) for name, value in islice(values.items(), MOST_PRINTED)]
    return ", ".join(shown) + (f" and {len(values) - len(shown)} more" if len(values) > len(shown) else "")


@dataclass(eq=False, repr=False)
class Solution:
    """A point, and the certificate that was recomputed for it. With no point to show, the numbers are NaN."""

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
    """The solver that gave this answer; under `auto`, the one it picked."""
    timings: dict[str, float] = field(default_factory=dict)
    """Wall seconds under `build`, `compile`, `solve`, `certify` and `total`."""
    fallbacks: tuple[str, ...] = ()
    """The solvers that `auto` tried first, and how each ended."""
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

    def _variable_lines(self) -> dict[str, str]:
        if 0 < len(self.values) <= MOST_PRINTED:
            return {"variables": listed(self.values)}
        tables = self.all_tables
        hidden = {*self.shipped_variables, *(["beta"] if self.names or np.ndim(self.norms) else [])}
        tables = {name: table for name, table in tables.items() if name not in hidden}
        lines = {f"{name} ": table.summary(MOST_PRINTED) for name, table in islice(tables.items(), MOST_PRINTED)}
        if len(tables) > MOST_PRINTED or any(text.endswith(" more") for text in lines.values()):
            lines["to see all"] = "solution.variables"
        return lines

    def _summary(self) -> dict[str, str]:
        lines = {"status": f"{self.status} ({self.message})", "model": f"{self.model} on {self.solver}"}
        if not np.isnan(self.objective):
            lines["objective"] = f"{self.objective:.9g}"
            lines["certificate"] = f"gap {self.gap:.1e}, violation {self.violation:.1e}"
            if self.beta.size:
                lines["nonzeros"] = f"{self.nonzeros} of {self.beta.size}"
            if self.names and self.beta.ndim == 2:
                lines["selected"] = listed(dict.fromkeys((self.names[j] for j in self.support), 0.0), "{name}")
            elif self.names:
                lines["selected"] = listed({self.names[j]: self.beta[j] for j in self.support})
            lines |= self._variable_lines()
        lines["proof"] = self.proof
        lines["work"] = f"{self.iterations} iterations, {self.timings.get('total', 0):.3g} s"
        lines["tried first"] = "; ".join(self.fallbacks)
        return {name: text for name, text in lines.items() if text}

    def __repr__(self) -> str:
        return printable("\n".join(f"{name:<12}{text}" for name, text in self._summary().items()))

    def _repr_html_(self) -> str:
        rows = (
            f"<tr><th>{html.escape(name)}</th><td>{html.escape(text)}</td></tr>"
            for name, text in self._summary().items()
        )
        return f"<table>{''.join(rows)}</table>"
