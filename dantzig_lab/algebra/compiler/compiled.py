"""A model's matrices, and the Pyomo objects behind their rows and columns."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.canonical.columns import Added, Refinement
from dantzig_lab.algebra.expressions.operands import operands_of
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Program
from dantzig_lab.core.solution import Status
from dantzig_lab.core.tables import Table

from .layouts import Layout, layouts_of, names_of
from .terms import Reader

FAR_OFF = 100.0  # a cone that is scaled for a sum this many times too large or too small loses two digits
SQUARES_HOLD = 1e-7  # of a sum of squares
TINY_SQUARE = 1e-15  # of the size that its cone is scaled for


def _numbered(names: list[str]) -> list[tuple[str, int]]:
    counters: dict[str, Iterator[int]] = defaultdict(count)
    return [(name, next(counters[name])) for name in names]


@dataclass(frozen=True, eq=False)
class Compiled:
    """The rows are the model's constraints and then those that its atoms add."""

    model: Any
    """Its variables and constraints refer to it only weakly, so it is kept alive here."""
    structured: Program
    """Its matrix refers to X."""
    reader: Reader
    constraints: list[Any]
    objective: Any
    sense: int
    """1, or −1 for a maximisation, whose program minimises the negated objective."""
    coefficients: Affine
    """`m.beta`; empty if the model has none."""
    added: list[Added]
    spread: dict[int, tuple[int, float]]
    """A bound on a largest entry is a row for each entry. This maps it to its place in `added`, and its factor."""
    mirrored: list[int]
    """The constraints |t| ≤ λ, whose rows are −λ ≤ t ≤ λ."""
    rooted: dict[int, Affine]
    """The constraints ‖v‖² ≤ t², whose rows are ‖v‖ ≤ t. This maps each to its t."""
    known: dict[str, Any] = field(default_factory=dict)
    """What has been worked out about the variables, which outlasts a change in the numbers or the rows."""

    def _once(self, name: str, work_out: Callable[[], Any]) -> Any:
        if name not in self.known:
            self.known[name] = work_out()
        return self.known[name]

    @property
    def program(self) -> Program:
        return self.structured.explicit

    @property
    def variables(self) -> list[Any]:
        return self.reader.variables

    @property
    def places(self) -> Array:
        """The column of each of `variables`. The other columns are the atoms'."""
        return self._once("places", lambda: np.array(self.reader.places, int))

    @property
    def variable_names(self) -> list[str]:
        return self._once("names", lambda: list(names_of(self.variables)))

    @property
    def is_plain(self) -> bool:
        """Whether the rows and columns are just the model's own."""
        return not (self.added or self.reader.auxiliary or self.mirrored or self.reader.has_reductions)

    @cached_property
    def beta_map(self) -> Any:
        return self.coefficients.matrix.widened(self.structured.shape[1]).tocsr()

    @property
    def beta_offset(self) -> Array:
        return self.coefficients.offset

    def beta(self, x: Array) -> Array:
        return self.coefficients.at(x)

    def component(self, name: str) -> Affine:
        """A variable or a linear expression of the model, over the columns."""
        return self.reader.resolve(operands_of(self.model.component(name)))

    @property
    def added_starts(self) -> Array:
        ends = self._once("added", lambda: np.cumsum([0, *(len(rows.body) for rows in self.added)]))
        return len(self.constraints) + ends

    def duals(self, x: Array, multipliers: Array) -> Array:
        """For each constraint, the derivative of the minimised objective with respect to its bound."""
        duals = multipliers[: len(self.constraints)].copy()
        if self.mirrored:
            duals[self.mirrored] = 0.0 - np.abs(duals[self.mirrored])
        if self.spread:
            totals = np.add.reduceat(abs(np.append(multipliers, 0.0)), self.added_starts)
            sizes = self.added_starts[1:] - self.added_starts[:-1]
            for row, (place, factor) in self.spread.items():
                duals[row] -= totals[place] / factor if sizes[place] else 0.0
        for row, head in self.rooted.items():
            length = head.at(x)[0]
            if duals[row]:
                duals[row] = duals[row] / (2 * length) if length else duals[row] * np.inf
        return duals

    def tables(self, x: Array) -> dict[str, Table]:
        """Each of the model's variables at x, by name."""
        layouts: dict[str, Layout] = self._once("layouts", lambda: layouts_of(self.model, self.variables, self.places))
        return {name: layout.at(x) for name, layout in layouts.items()}

    def refined(self, x: Array | None, status: Status, may_rescale: bool) -> Refinement | None:
        """How to compile the model again, if a solve that ended so at x shows that these matrices will not do."""
        present = self.reader.refinement
        status = Status.OPTIMAL if status == Status.STATIONARY else status
        may_rescale = may_rescale and status in (Status.OPTIMAL, Status.INACCURATE, Status.ERROR)
        if may_rescale and (sizes := self._better_square_sizes(x, status == Status.OPTIMAL)) is not None:
            return present._replace(square_sizes=sizes)
        norms = self.reader.sorted_norms
        if norms and status == Status.UNBOUNDED:  # which a relaxation may be when the model is not
            return present._replace(cuts=None)
        if not norms or status != Status.OPTIMAL or x is None:
            return None
        cuts = {atom: norm.finer_cuts(x) for atom, norm in norms.items()}
        if all(cuts[atom] is norm.cuts for atom, norm in norms.items()):
            return None
        has_more_cuts = any(len(cuts[atom]) > len(norm.cuts) for atom, norm in norms.items())
        return present._replace(cuts=cuts if has_more_cuts else None)

    def _holds_squares(self, x: Array | None) -> bool:
        """Whether each sum of squares is within its bound at x, to the accuracy that its cone is meant to give."""
        if x is None:
            return False
        for cones in self.reader.squares:
            sums = cones.sums(x)
            partners = cones.partners(x)
            excess = np.maximum(sums - cones.bounds.at(x) * partners, 0).sum()
            if not excess <= SQUARES_HOLD * sums.sum() + TINY_SQUARE * (cones.sizes * partners**2).sum():
                return False
        return True

    def _better_square_sizes(self, x: Array | None, is_optimal: bool) -> list[Array] | None:
        """The sums of squares at x, if the cone of one of them was scaled for a very different size."""
        squares = self.reader.squares
        program = self.structured
        if not squares:
            return None
        if x is None or not np.isfinite(x).all():  # then the data are all that there is to go on
            sides = np.abs(np.r_[program.row_lower, program.row_upper])
            guess = sides[np.isfinite(sides)].max(initial=0) ** 2
            found = [np.full(len(cones.sizes), guess if cones.partner is None else 0.0) for cones in squares]
        else:
            found = [cones.sizes_at(x) for cones in squares]
        # Among many small sums, one that is nearly zero takes the size of the rest.
        found = [np.maximum(sums, sums.mean() / FAR_OFF) for sums in found]
        found = [np.where(sums > 0, sums, cones.sizes) for sums, cones in zip(found, squares, strict=True)]
        ratios = np.concatenate([sums / cones.sizes for sums, cones in zip(found, squares, strict=True)])
        is_off = ((ratios > FAR_OFF) | (ratios < 1 / FAR_OFF)).any()
        return found if is_off and not (is_optimal and self._holds_squares(x)) else None

    def row_owner(self, row: int) -> Any:
        if row < len(self.constraints):
            return self.constraints[row]
        return self.added[np.searchsorted(self.added_starts, row, side="right") - 1].owner

    @cached_property
    def added_rows(self) -> list[tuple[str, int]]:
        """The name and index of each row after the constraints."""
        return _numbered([rows.name for rows in self.added for _ in range(len(rows.body))])

    @cached_property
    def added_columns(self) -> dict[int, tuple[str, int]]:
        width = self.reader.width
        of_estimator = width, self.structured.shape[1] - width, "intercept", -np.inf
        runs = [*self.reader.auxiliary, of_estimator]
        columns = [first + k for first, count, *_ in runs for k in range(count)]
        return dict(zip(columns, _numbered([name for _, count, name, _ in runs for _ in range(count)]), strict=True))

    def row_name(self, row: int) -> str:
        if row < len(self.constraints):
            return self.constraints[row].name
        return "{}[{}]".format(*self.added_rows[row - len(self.constraints)])

    def column_name(self, column: int) -> str:
        if column in self.added_columns:
            return "{}[{}]".format(*self.added_columns[column])
        return self.variables[np.searchsorted(self.places, column)].name
