"""Turning two rows on two free columns into two bounded columns."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Point, Program
from dantzig_lab.presolve.chain import Reduction

INDEPENDENT = 0.1  # a 2 × 2 determinant must be this share of its terms


def _find_pairs(program: Program) -> tuple[list[int], list[int], list[Array]]:
    """Two rows, two columns and their 2 × 2 matrix, for each pair."""
    A = program.A
    free = np.isinf(program.lower) & np.isinf(program.upper) & (program.Q.diagonal() == 0)
    waiting: dict[tuple[int, ...], int] = {}
    rows = []
    columns = []
    matrices = []
    for i in np.flatnonzero((np.diff(A.indptr) == 2) & (program.row_lower != program.row_upper)).tolist():
        pair = A.indices[A.indptr[i] : A.indptr[i + 1]].tolist()
        if not free[pair].all():
            continue
        first = waiting.setdefault(tuple(pair), i)
        (a, b), (c, d) = matrix = np.array([A.data[A.indptr[k] : A.indptr[k + 1]] for k in (first, i)])
        if abs(a * d - b * c) > INDEPENDENT * (abs(a * d) + abs(b * c)):
            free[pair] = False
            rows += [first, i]
            columns += pair
            matrices.append(matrix)
    return rows, columns, matrices


def _change_of_variables(width: int, columns: Array, matrices: list[Array]) -> Any:
    """From the new columns to the old: each pair's inverse matrix, and the identity elsewhere."""
    others = np.setdiff1d(np.arange(width), columns)
    places = np.r_[others, np.repeat(columns, 2)], np.r_[others, np.tile(columns.reshape(-1, 2), 2).ravel()]
    return sparse.csr_array((np.r_[np.ones(len(others)), np.linalg.inv(matrices).ravel()], places))


class WithoutFreePairs(Reduction):
    """Where two rows bound the same two free columns, as −u ≤ β ≤ u does, the rows become the columns.

    A free column cannot stay out of a working set, but β + u and β − u can rest at zero.
    """

    def __init__(self, program: Program) -> None:
        rows, columns, matrices = _find_pairs(program)
        self._whole = program
        self._rows = np.array(rows, np.intp)
        self._columns = np.array(columns, np.intp)
        self._kept = np.setdiff1d(np.arange(program.shape[0]), self._rows)
        self.program = program
        self._map = sparse.eye_array(program.shape[1], format="csr")
        if not rows:
            return
        self._map = _change_of_variables(program.shape[1], self._columns, matrices)
        part = program.with_rows(self._kept)
        lower = program.lower.copy()
        upper = program.upper.copy()
        lower[self._columns] = program.row_lower[self._rows]
        upper[self._columns] = program.row_upper[self._rows]
        part = part.with_objective(self._map.T @ part.c, part.Q, part.offset)
        self.program = replace(part, A=part.A @ self._map, lower=lower, upper=upper)

    def apply(self, x: Array, multipliers: Array) -> Point:
        x = x.copy()
        x[self._columns] = self._whole.A[self._rows] @ x
        return Point(x, multipliers[self._kept])

    def postsolve(self, x: Array, multipliers: Array) -> Point:
        whole = np.zeros(self._whole.shape[0])
        whole[self._kept] = multipliers
        whole[self._rows] = self.program.reduced_costs(x, multipliers)[self._columns]
        return Point(self._map @ x, whole)

    reduce, restore = apply, postsolve  # their released names
