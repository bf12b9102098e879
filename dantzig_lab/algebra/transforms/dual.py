"""The dual of a program, with names for its columns.

For a minimisation, each row l ≤ aᵀx ≤ u gets a variable y, its shadow price, and each column a constraint:

    maximise  Σ (l·y₊ − u·y₋) + Σ (lower·z₊ − upper·z₋) − ½xᵀQx   subject to   Aᵀy + z₊ − z₋ − Qx = c

A multiplier that has one side only is one signed variable. A bound at zero costs nothing, so its z is left out and its
constraint becomes an inequality, as in the textbooks. The z of a cone's columns lie in the same cone.
"""

from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import identity
from dantzig_lab.core.program import Program

from .plain import Label


class _Multipliers:
    """The dual's columns, gathered a few at a time."""

    def __init__(self) -> None:
        self.entries: list[Any] = []
        self.labels: list[Label] = []
        self.gain, self.lower, self.upper = np.zeros((3, 0))

    def add(self, rows: Any, labels: list[Label], gain: Array, lower: Any, upper: Any) -> None:
        self.entries.append(rows.T)
        self.labels += labels
        self.gain = np.r_[self.gain, gain]
        self.lower, self.upper = (
            np.r_[old, np.broadcast_to(new, len(gain))] for old, new in ((self.lower, lower), (self.upper, upper))
        )

    def add_cone(self, rows: Any, labels: list[Label], sense: int) -> Array:
        """Returns the new columns."""
        first = len(self.gain)
        self.add(
            sense * rows, [(f"{name}_cone", index) for name, index in labels], np.zeros(len(labels)), -np.inf, np.inf
        )
        return np.arange(first, len(self.gain))

    def add_bounded(self, rows: Any, labels: list[Label], lower: Array, upper: Array, suffix: str, sense: int) -> None:
        """A range has a multiplier for each end, and any other row just one."""
        has_lower = np.isfinite(lower)
        has_upper = np.isfinite(upper)
        is_range = has_lower & has_upper & (lower != upper)
        single = (has_lower | has_upper) & ~is_range
        for chosen, end, bound, may_fall, may_rise in (
            (single, suffix, np.where(has_lower, lower, upper), has_upper, has_lower),
            (is_range, "_lower", lower, ~is_range, is_range),
            (is_range, "_upper", upper, is_range, ~is_range),
        ):
            at = np.flatnonzero(chosen)
            below, above = (may_fall, may_rise) if sense == 1 else (may_rise, may_fall)
            named = [(labels[k][0] + end, labels[k][1]) for k in at]
            self.add(rows[at], named, bound[at], np.where(below[at], -np.inf, 0.0), np.where(above[at], np.inf, 0.0))


def dual_program(program: Program, columns: list[Label], rows: list[Label], sense: int) -> tuple[Program, list[Label]]:
    """`program` minimises `sense` times the model's objective. The multipliers have the signs of `m.dual`."""
    n = program.shape[1]
    multipliers = _Multipliers()
    is_used = (np.diff(program.A.indptr) > 0) | (program.row_lower > 0) | (program.row_upper < 0)
    lower = np.where(is_used, program.row_lower, -np.inf)
    upper = np.where(is_used, program.row_upper, np.inf)
    multipliers.add_bounded(program.A, rows, lower, upper, "", sense)
    from_zero = program.lower == 0
    to_zero = program.upper == 0
    lower = np.where(from_zero, -np.inf, program.lower)
    upper = np.where(to_zero, np.inf, program.upper)
    multipliers.add_bounded(identity(n), columns, lower, upper, "_bound", sense)
    cones = tuple(multipliers.add_cone(identity(n)[cone], [columns[j] for j in cone], sense) for cone in program.cones)
    curved = np.flatnonzero(np.diff(program.Q.indptr))
    free = len(multipliers.gain)
    multipliers.add(-sense * program.Q[curved], [columns[j] for j in curved], np.zeros(len(curved)), -np.inf, np.inf)
    at_most, at_least = (from_zero, to_zero) if sense == 1 else (to_zero, from_zero)
    cost = sense * program.c
    groups = np.zeros(len(multipliers.gain), int)
    dual = Program(
        c=-sense * multipliers.gain,
        Q=sparse.block_diag([sparse.csr_array((free, free)), program.Q[curved][:, curved]], format="csr"),
        A=sparse.hstack(multipliers.entries, format="csr"),
        row_lower=np.where(at_most, -np.inf, cost),
        row_upper=np.where(at_least, np.inf, cost),
        lower=multipliers.lower,
        upper=multipliers.upper,
        row_group=np.zeros(n, int),
        column_group=groups,
        offset=-program.offset,
        cones=cones,
    )
    if not len(groups):  # a Pyomo constraint needs a variable
        return dual.with_more_columns(sparse.csr_array((n, 1)), *np.zeros((3, 1))), [("zero", None)]
    return dual, multipliers.labels
