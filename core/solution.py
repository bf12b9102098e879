"""What a solve returns."""

import html
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from .blas import Array

# A coefficient counts as nonzero above this fraction of ‖β‖∞.
NONZERO = 1e-6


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


def support_of(beta: Array) -> Array:
    size = np.abs(beta)
    return np.flatnonzero(size > NONZERO * size.max(initial=0))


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

    @property
    def support(self) -> Array:
        return support_of(self.beta)

    @property
    def nonzeros(self) -> int:
        return len(self.support)

    def _summary(self) -> dict[str, str]:
        lines = {
            "status": f"{self.status} ({self.message})",
            "model": f"{self.model} on {self.solver}",
            "objective": f"{self.objective:.9g}",
            "certificate": f"gap {self.gap:.1e}, violation {self.violation:.1e}",
            "nonzeros": f"{self.nonzeros} of {len(self.beta)}",
            "work": f"{self.iterations} iterations, {self.timings.get('total', 0):.3g} s",
        }
        if self.fallbacks:
            lines["tried first"] = "; ".join(self.fallbacks)
        return lines

    def __repr__(self) -> str:
        return "\n".join(f"{name:<12}{text}" for name, text in self._summary().items())

    def _repr_html_(self) -> str:
        rows = (f"<tr><th>{name}</th><td>{html.escape(text)}</td></tr>" for name, text in self._summary().items())
        return f"<table>{''.join(rows)}</table>"
