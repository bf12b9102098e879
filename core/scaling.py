"""Taking the units out of a program, because general solvers' tolerances are absolute.

A change of units multiplies whole blocks of A: all of X in DS2, say. So each Pyomo component gets one
factor, fitted by least squares to bring every block's largest entry near one. The scaled program is then
the same, up to powers of two, in any units. Powers of two also add no rounding error.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from .blas import Array
from .problem import FLOOR
from .program import Program

STRIP = 32  # rows scaled at once, so that no temporary is as large as A


def _power_of_two(size: Any) -> Any:
    return np.exp2(np.round(np.log2(np.where(size > 0, size, 1.0))))


def _run_maxima(A: Any, group: Array) -> tuple[Array, Array, Array]:
    """Split each row of A where the columns' group changes; give each run's row, group and largest entry."""
    if not A.nnz:
        return np.zeros(0, int), np.zeros(0, int), np.zeros(0)
    groups = group.astype(np.min_scalar_type(group.max())).take(A.indices)
    first = np.r_[True, groups[1:] != groups[:-1]]
    first[A.indptr[:-1][np.diff(A.indptr) > 0]] = True
    starts = np.flatnonzero(first)
    sizes = np.maximum(np.maximum.reduceat(A.data, starts), -np.minimum.reduceat(A.data, starts))
    return np.searchsorted(A.indptr, starts, side="right") - 1, groups[starts].astype(int), sizes


def _group_factors(row_groups: Array, column_groups: Array, sizes: Array, count: int) -> Array:
    """Fit log(row factor) + log(column factor) = −log(largest entry) over the blocks; return the columns'."""
    if not sizes.size:
        return np.ones(count)
    blocks, block_of = np.unique(row_groups * count + column_groups, return_inverse=True)
    peak = np.zeros(len(blocks))
    np.maximum.at(peak, block_of, sizes)
    unknowns = np.r_[blocks % count, count + blocks // count]
    incidence = sparse.csr_array((np.ones(len(unknowns)), (np.tile(np.arange(len(blocks)), 2), unknowns)))
    logs = lsqr(incidence, -np.log2(peak), atol=1e-12, btol=1e-12, iter_lim=1000)[0]
    return np.exp2(np.round(logs[:count]))


@np.errstate(invalid="ignore")  # an empty row has factor 0, and may have an infinite bound
def _size_of_x(program: Program, row: Array, column: Array) -> float:
    """How far x must move to be feasible, or else a typical bound. A huge idle bound sways neither."""
    needed = max((program.row_excess(program.rest) * row).max(initial=0), np.abs(program.rest / column).max(initial=0))
    if needed > 0:
        return float(needed)
    bounds = np.abs(
        np.r_[program.row_lower * row, program.row_upper * row, program.lower / column, program.upper / column]
    )
    bounds = bounds[np.isfinite(bounds) & (bounds > 0)]
    curved = program.Q.diagonal() > 0
    reach = (np.abs(program.c / column)[curved] / program.Q.diagonal()[curved]).max(initial=0)
    typical = float(np.median(bounds)) if bounds.size else 0.0
    return float(np.clip(typical, 1e-2 * reach, reach)) if reach else typical


def _scaled(matrix: Any, row: Array, column: Array) -> Any:
    data = np.empty(matrix.nnz)
    for first in range(0, matrix.shape[0], STRIP):
        ends = matrix.indptr[first : first + STRIP + 1]
        part = slice(ends[0], ends[-1])
        factors = column.take(matrix.indices[part]) * np.repeat(row[first : first + STRIP], np.diff(ends))
        np.multiply(matrix.data[part], factors, out=data[part])
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


@dataclass(frozen=True, eq=False)
class Scaling:
    """x = column · x̃; row i is multiplied by row[i], and the objective by `cost`."""

    program: Program
    """The scaled program."""
    row: Array
    column: Array
    cost: float

    @classmethod
    def none(cls, program: Program) -> Scaling:
        return cls(program, np.ones(program.shape[0]), np.ones(program.shape[1]), 1.0)

    @classmethod
    def of(cls, program: Program) -> Scaling:
        rows, groups, sizes = _run_maxima(program.A, program.column_group)
        count = int(program.column_group.max(initial=0)) + 1
        factors = _group_factors(program.row_group[rows], groups, sizes, count)
        row_size = np.zeros(program.shape[0])
        np.maximum.at(row_size, rows, sizes * factors[groups])
        row, column = 1 / _power_of_two(row_size), factors[program.column_group]

        unit = _power_of_two(_size_of_x(program, row * (row_size > 0), column))
        row, column = np.where(row_size > 0, row / unit, 1.0), column * unit
        c, Q = program.c * column, _scaled(program.Q, column, column)
        cost = float(1 / _power_of_two(max(np.abs(c).max(initial=0), FLOOR * Q.data.max(initial=0))))
        scaled = replace(
            program,
            c=cost * c,
            Q=cost * Q,
            A=_scaled(program.A, row, column),
            row_lower=program.row_lower * row,
            row_upper=program.row_upper * row,
            lower=program.lower / column,
            upper=program.upper / column,
            offset=cost * program.offset,
        )
        return cls(scaled, row, column, cost)

    def restore(self, x: Array, multipliers: Array) -> tuple[Array, Array]:
        """A scaled point, in the original units."""
        return x * self.column, multipliers * self.row / self.cost

    def apply(self, x: Array, multipliers: Array) -> tuple[Array, Array]:
        return x / self.column, multipliers * self.cost / self.row
