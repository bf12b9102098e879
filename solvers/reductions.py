"""Two exact rewritings of a program that let more of it stay out of a working set."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dantzig_lab.core.blas import Array
from dantzig_lab.core.program import Program

Point = tuple[Array, Array]
"""x and the rows' multipliers."""


class WithoutSlacks:
    """Turns each equality row that has a slack column of its own, as s is in DS1, back into a range.

    Only an inequality can stay out of the working set.
    """

    def __init__(self, program: Program) -> None:
        self._whole, A = program, program.A
        entries = np.flatnonzero(((program.c == 0) & (program.Q.diagonal() == 0))[A.indices])
        entries = entries[np.bincount(A.indices[entries], minlength=A.shape[1])[A.indices[entries]] == 1]
        rows, first = np.unique(np.searchsorted(A.indptr, entries, side="right") - 1, return_index=True)
        equality = program.row_lower[rows] == program.row_upper[rows]
        self._rows, entries = rows[equality], entries[first[equality]]
        self._slacks, self._weights = A.indices[entries], A.data[entries]
        self._kept = np.setdiff1d(np.arange(A.shape[1]), self._slacks)

        ends = program.row_lower[self._rows] - self._weights * [
            program.lower[self._slacks],
            program.upper[self._slacks],
        ]
        lower, upper = program.row_lower.copy(), program.row_upper.copy()
        lower[self._rows], upper[self._rows] = ends.min(axis=0), ends.max(axis=0)
        self.program = replace(program.with_columns(self._kept), row_lower=lower, row_upper=upper)

    def reduce(self, x: Array, multipliers: Array) -> Point:
        return x[self._kept], multipliers

    def restore(self, x: Array, multipliers: Array) -> Point:
        whole = np.zeros(self._whole.shape[1])
        whole[self._kept] = x
        whole[self._slacks] = (self._whole.row_lower - self._whole.A @ whole)[self._rows] / self._weights
        return whole, multipliers


class WithoutFreePairs:
    """Where two rows bound the same two free columns, as −u ≤ β ≤ u does, the rows become the columns.

    A free column cannot stay out of the working set, but β + u and β − u can rest at zero.
    """

    def __init__(self, program: Program) -> None:
        A, width = program.A, program.shape[1]
        free = np.isinf(program.lower) & np.isinf(program.upper) & (program.Q.diagonal() == 0)
        short = np.flatnonzero((np.diff(A.indptr) == 2) & (program.row_lower != program.row_upper))
        waiting: dict[tuple[int, int], int] = {}
        rows: list[int] = []
        columns: list[int] = []
        blocks = []
        for i in short[free[A.indices[A.indptr[short]]] & free[A.indices[A.indptr[short] + 1]]]:
            pair = tuple(A.indices[A.indptr[i] : A.indptr[i + 1]].tolist())
            first = waiting.setdefault(pair, i)
            (a, b), (c, d) = block = [A.data[A.indptr[k] : A.indptr[k + 1]] for k in (first, i)]
            if free[pair[0]] and free[pair[1]] and abs(a * d - b * c) > 0.1 * (abs(a * d) + abs(b * c)):
                free[list(pair)] = False
                rows += [first, i]
                columns += pair
                blocks.append(block)
        self._whole, self._rows, self._columns = program, np.array(rows, np.intp), np.array(columns, np.intp)
        self._kept = np.setdiff1d(np.arange(program.shape[0]), self._rows)
        self.program, self._map = program, sparse.eye_array(width, format="csr")
        if not rows:
            return
        others, pairs = np.setdiff1d(np.arange(width), self._columns), self._columns.reshape(-1, 2)
        places = np.r_[others, np.repeat(self._columns, 2)], np.r_[others, np.tile(pairs, 2).ravel()]
        self._map = sparse.csr_array((np.r_[np.ones(len(others)), np.linalg.inv(blocks).ravel()], places))
        part, lower, upper = program.with_rows(self._kept), program.lower.copy(), program.upper.copy()
        lower[self._columns], upper[self._columns] = (program.row_lower[self._rows], program.row_upper[self._rows])
        self.program = replace(part, c=self._map.T @ part.c, A=part.A @ self._map, lower=lower, upper=upper)

    def reduce(self, x: Array, multipliers: Array) -> Point:
        x = x.copy()
        x[self._columns] = self._whole.A[self._rows] @ x
        return x, multipliers[self._kept]

    def restore(self, x: Array, multipliers: Array) -> Point:
        whole = np.zeros(self._whole.shape[0])
        whole[self._kept], whole[self._rows] = (multipliers, self.program.reduced_costs(x, multipliers)[self._columns])
        return self._map @ x, whole
