"""What a solve returns."""

import html
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import islice
from typing import Any

import numpy as np

from .linalg.blas import Array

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


def support_of(beta: Array, norms: Any = 1.0) -> Array:
    size = np.abs(beta) * norms
    return np.flatnonzero(size > NONZERO * size.max(initial=0))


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

    @property
    def support(self) -> Array:
        return support_of(self.beta, self.norms)

    @property
    def nonzeros(self) -> int:
        return len(self.support)

    @property
    def coefficients(self) -> Any:
        """β as a pandas Series, under the predictors' names."""
        import pandas as pd

        return pd.Series(self.beta, index=self.names and list(self.names), name="beta")

    def _summary(self) -> dict[str, str]:
        lines = {"status": f"{self.status} ({self.message})", "model": f"{self.model} on {self.solver}"}
        if not np.isnan(self.objective):
            lines["objective"] = f"{self.objective:.9g}"
            lines["certificate"] = f"gap {self.gap:.1e}, violation {self.violation:.1e}"
            if len(self.beta):
                lines["nonzeros"] = f"{self.nonzeros} of {len(self.beta)}"
            if self.names:
                lines["selected"] = listed({self.names[j]: self.beta[j] for j in self.support})
        lines |= {"variables": listed(self.values), "proof": self.proof}
        lines["work"] = f"{self.iterations} iterations, {self.timings.get('total', 0):.3g} s"
        lines["tried first"] = "; ".join(self.fallbacks)
        return {name: text for name, text in lines.items() if text}

    def __repr__(self) -> str:
        return "\n".join(f"{name:<12}{text}" for name, text in self._summary().items())

    def _repr_html_(self) -> str:
        rows = (f"<tr><th>{name}</th><td>{html.escape(text)}</td></tr>" for name, text in self._summary().items())
        return f"<table>{''.join(rows)}</table>"
