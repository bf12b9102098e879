"""The simplex tableau of a basis, as it is drawn on a blackboard.

A row's variable is its slack: its distance from its upper bound, or else from its lower one. An equation's slack has
to be zero, which makes it the artificial variable of phase one. Its column is dropped once it has left the basis.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pandas as pd

from dantzig_lab.algebra.compiler import Compiled
from dantzig_lab.core.console import printable
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.text import aligned
from dantzig_lab.solvers.native.textbook import Pivot

LARGEST_DENOMINATOR = 10_000
EXACT = 1e-11  # a fraction with such a denominator is this near to a number by chance one time in a thousand
DUST = 1e-11  # of the tableau's largest entry


def as_fraction(value: float) -> Fraction | None:
    fraction = Fraction(value).limit_denominator(LARGEST_DENOMINATOR)
    return fraction if abs(fraction - value) <= EXACT * abs(value) else None


def in_words(value: float, in_fractions: bool) -> str:
    if not np.isfinite(value):
        return ""
    fraction = as_fraction(value) if in_fractions else None
    return f"{value + 0.0:.5g}" if fraction is None else str(fraction)


@dataclass(repr=False)
class Tableau:
    """Each row is an equation for one basic variable. The last rows have what a unit of each variable would change."""

    header: list[str]
    rows: list[list[str]]
    pivot: tuple[int | None, int | None]
    """The row that leaves and the column that enters, each as a place in the lists above."""
    in_fractions: bool
    remark: str
    """Of the variables outside the basis that are not zero."""

    @property
    def frame(self) -> pd.DataFrame:
        """The cells, as text."""
        return pd.DataFrame(self.rows, columns=self.header).set_index(self.header[0])

    def __repr__(self) -> str:
        rows = [list(row) for row in self.rows]
        row, column = self.pivot
        if row is not None and column is not None:
            rows[row][column] = f"[{rows[row][column]}]"
        return printable("\n".join(filter(None, [aligned([self.header, *rows]), self.remark])))


class Tableaus:
    """Of one program."""

    def __init__(self, compiled: Compiled, names: list[str]) -> None:
        program = compiled.program
        n_rows, n = program.shape
        self.compiled = compiled
        has_upper = np.isfinite(program.row_upper)
        self.is_artificial = np.r_[np.zeros(n, bool), program.row_lower == program.row_upper]
        # A variable of the tableau is sign · (the method's variable − origin).
        self.sign = np.r_[np.ones(n), np.where(has_upper, -1.0, 1.0)]
        self.origin = np.r_[
            np.zeros(n), np.where(has_upper, program.row_upper, np.nan_to_num(program.row_lower, neginf=0))
        ]
        self.equations = np.hstack([program.A.toarray(), -np.eye(n_rows)]) * self.sign
        self.costs = compiled.sense * np.r_[program.c, np.zeros(n_rows)]
        kinds = np.where(self.is_artificial[n:], "artificial", "slack")
        self.names = [*names[:n], *(f"{kind} of {name}" for kind, name in zip(kinds, names[n:], strict=True))]
        data = np.r_[program.A.data, program.c, self.origin]
        self.has_fractions = all(as_fraction(value) is not None for value in np.unique(data).tolist())

    def values(self, pivot: Pivot) -> Array:
        return self.sign * (pivot.values - self.origin)

    def _violation(self, pivot: Pivot) -> float:
        program = self.compiled.program
        lower = np.r_[program.lower, program.row_lower]
        upper = np.r_[program.upper, program.row_upper]
        return float(np.abs(pivot.values - np.clip(pivot.values, lower, upper)).sum())

    def at(self, pivot: Pivot) -> Tableau:
        program = self.compiled.program
        basic = pivot.basic.tolist()
        values = self.values(pivot)
        shown = [k for k in range(len(values)) if k in basic or not self.is_artificial[k]]
        body = np.linalg.solve(self.equations[:, basic], self.equations)
        body[np.abs(body) <= DUST * np.abs(body).max(initial=0)] = 0
        reduced = self.costs - self.costs[basic] @ body
        reduced[np.abs(reduced) <= DUST * (np.abs(self.costs) + np.abs(self.costs[basic]) @ np.abs(body))] = 0
        objective = self.compiled.sense * program.objective(pivot.values[: program.shape[1]])
        ratios = np.full(len(values), np.inf) if pivot.ratios is None else pivot.ratios
        lines = [(self.names[k], [*body[row, shown], values[k], ratios[k]]) for row, k in enumerate(basic)]
        lines.append(("objective", [*reduced[shown], objective, np.inf]))
        if pivot.phase == 1:
            lines.append(("violations", [*(self.sign * pivot.prices)[shown], self._violation(pivot), np.inf]))
        numbers = {value for _, line in lines for value in line if np.isfinite(value)}
        in_fractions = self.has_fractions and all(as_fraction(value) is not None for value in numbers)
        resting = (k for k in shown if k not in basic and values[k])
        elsewhere = ", ".join(f"{self.names[k]} = {in_words(values[k], in_fractions)}" for k in resting)
        return Tableau(
            header=["basis", *(self.names[k] for k in shown), "value", "ratio"],
            rows=[[title, *(in_words(value, in_fractions) for value in line)] for title, line in lines],
            pivot=(
                basic.index(pivot.leaving) if pivot.leaving in basic else None,
                None if pivot.entering is None else 1 + shown.index(pivot.entering),
            ),
            in_fractions=in_fractions,
            remark=f"Outside the basis, at a bound that is not zero: {elsewhere}." if elsewhere else "",
        )
