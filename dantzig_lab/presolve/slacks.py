"""Turning slack columns back into ranges."""

from dataclasses import replace

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import row_numbers
from dantzig_lab.core.program import Point, Program
from dantzig_lab.presolve.chain import Reduction


class WithoutSlacks(Reduction):
    """An equality row with a slack column of its own, as s is in DS1, becomes a range.

    Only an inequality can stay out of a working set.
    """

    def __init__(self, program: Program) -> None:
        self._whole = program
        A = program.A
        is_slack = (program.c == 0) & (program.Q.diagonal() == 0) & (np.bincount(A.indices, minlength=A.shape[1]) == 1)
        entries = np.flatnonzero(is_slack[A.indices])
        rows, first = np.unique(row_numbers(A)[entries], return_index=True)
        is_equality = program.row_lower[rows] == program.row_upper[rows]
        self._rows = rows[is_equality]
        entries = entries[first[is_equality]]
        self._slacks = A.indices[entries]
        self._weights = A.data[entries]
        self._kept = np.setdiff1d(np.arange(A.shape[1]), self._slacks)

        slack_bounds = np.array([program.lower[self._slacks], program.upper[self._slacks]])
        ends = program.row_lower[self._rows] - self._weights * slack_bounds
        lower = program.row_lower.copy()
        upper = program.row_upper.copy()
        lower[self._rows] = ends.min(axis=0)
        upper[self._rows] = ends.max(axis=0)
        self.program = replace(program.with_columns(self._kept), row_lower=lower, row_upper=upper)

    def apply(self, x: Array, multipliers: Array) -> Point:
        return Point(x[self._kept], multipliers)

    def postsolve(self, x: Array, multipliers: Array) -> Point:
        whole = np.zeros(self._whole.shape[1])
        whole[self._kept] = x
        whole[self._slacks] = (self._whole.row_lower - self._whole.A @ whole)[self._rows] / self._weights
        return Point(whole, multipliers)

    reduce, restore = apply, postsolve  # their released names
