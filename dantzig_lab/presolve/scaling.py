"""Taking the units out of a program, because general solvers' tolerances are absolute.

First the rows and columns get factors, fitted by least squares to bring the entries of A near one. Then each
independent part of the program gets a unit for x and a unit for its costs. Every factor is a power of two, so
scaling adds no rounding error. No verdict depends on any of this: the judge sees the original program.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import row_numbers
from dantzig_lab.core.problem import FLOOR
from dantzig_lab.core.program import Point, Program
from dantzig_lab.presolve.chain import Reduction

STRIP = 32  # rows scaled at once, so that no temporary is as large as A
# With more entries than this, a whole Pyomo component shares one factor: a change of units multiplies all of X.
MOST_ENTRIES_FITTED = 200_000
OUTLIER = 6.0  # an entry 2 to this power below the fit has little say in the next one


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


def _largest_by(group: Array, values: Array, count: int) -> Array:
    result = np.zeros(count)
    np.maximum.at(result, group, values)
    return result


def _group_factors(row_groups: Array, column_groups: Array, sizes: Array, count: int, refits: int) -> Array:
    """Fit log(row factor) + log(column factor) = −log(largest entry) over the blocks; return the columns'."""
    used = sizes > 0
    if not used.any():
        return np.ones(count)
    blocks, block_of = np.unique((row_groups * count + column_groups)[used], return_inverse=True)
    wanted = -np.log2(_largest_by(block_of, sizes[used], len(blocks)))
    weights = np.ones(len(blocks))
    equations = np.tile(np.arange(len(blocks)), 2)
    unknowns = np.r_[blocks % count, count + blocks // count]
    for _ in range(1 + refits):
        norms = np.sqrt(np.bincount(unknowns, weights[equations] ** 2) + 1e-30)
        incidence = sparse.csr_array((weights[equations] / norms[unknowns], (equations, unknowns)))
        logs = lsqr(incidence, weights * wanted, atol=1e-4, btol=1e-6, iter_lim=100)[0] / norms
        below = wanted - np.bincount(equations, logs[unknowns])
        if below.max() < OUTLIER:
            break
        weights = np.where(below > OUTLIER / 2, 0.03, 1.0)
    return np.exp2(np.round(logs[:count]))


def balancing_factors(program: Program, by_component: bool) -> tuple[Array, Array]:
    """Row and column factors that bring A's entries near one. An empty row gets 0."""
    m, n = program.shape
    curvature = program.Q.diagonal()
    row_group, column_group = (
        (program.row_group, program.column_group) if by_component else (np.arange(m), np.arange(n))
    )
    rows, groups, sizes = _run_maxima(program.A, column_group)
    fitted = [row_group[rows], groups, sizes]
    if not by_component:  # the Hessian's diagonal is one more row, and speaks for columns that A leaves out
        fitted = [np.r_[a, b] for a, b in zip(fitted, (np.full(n, m), np.arange(n), np.sqrt(curvature)), strict=True)]
    count = int(column_group.max(initial=0)) + 1
    column = _group_factors(fitted[0], fitted[1], fitted[2], count, refits=0 if by_component else 2)[column_group]
    for cone in program.cones:
        column[cone] = _power_of_two(np.exp(np.log(column[cone]).mean()))
    if program.integers.size:
        column = np.ones(n)
    size = _largest_by(rows, sizes * _largest_by(column_group, column, count)[groups], m)
    return (size > 0) / _power_of_two(size), column


def _quantile_by(group: Array, values: Array, count: int, share: float) -> Array:
    """Of each group's finite positive values; 0 if it has none."""
    usable = np.isfinite(values) & (values > 0)
    group = group[usable]
    values = values[usable]
    sizes = np.bincount(group, minlength=count)
    ordered = np.r_[values[np.lexsort((values, group))], 0.0]
    return np.where(sizes > 0, ordered[np.cumsum(sizes) - sizes + (share * (sizes - 1)).astype(int)], 0.0)


@np.errstate(invalid="ignore")  # an empty row has factor 0, and may have an infinite bound
def _size_of_x(program: Program, row: Array, column: Array, parts: tuple[Array, Array], share: float | None) -> Array:
    """How far x must move to be feasible, or else a smallish bound. A huge idle bound sways neither.

    With `share`, it is that quantile of the bounds instead.
    """
    part = np.r_[parts]
    count = int(np.r_[parts].max(initial=0)) + 1
    start = program.nearest_to_zero
    needed = _largest_by(part, np.nan_to_num(np.r_[program.row_excess(start) * row, abs(start) / column]), count)
    bounds = abs(
        np.r_[program.row_lower * row, program.lower / column, program.row_upper * row, program.upper / column]
    )
    typical = _quantile_by(np.tile(part, 2), bounds, count, 0.25 if share is None else share)
    if share is not None:
        return typical
    curvature = program.Q.diagonal()
    reach = _largest_by(parts[1], abs(program.c) / np.where(curvature > 0, curvature * column, np.inf), count)
    curved = np.where(typical > 0, np.clip(1e-2 * reach, np.minimum(typical, reach), 1e2 * typical), reach)
    return np.where(needed > 0, needed, np.where(reach > 0, curved, typical))


def _size_of_cost(program: Program, column: Array, part: Array, count: int, share: float | None) -> Array:
    """The largest cost that draws its variable away from zero, or else a smallish one. A penalty sways neither."""
    start = program.nearest_to_zero
    costs = abs(program.c) * column
    drawn = np.where(program.c > 0, program.lower < start, program.upper > start)
    size = _quantile_by(part, costs, count, 0.25 if share is None else share)
    if share is None:
        largest = _largest_by(part, costs * drawn, count)
        size = np.where(largest > 0, largest, size)
    return np.maximum(size, FLOOR * _largest_by(part, program.Q.diagonal() * column**2, count))


def _scaled(matrix: Any, row: Array, column: Array) -> Any:
    if matrix.nnz < MOST_ENTRIES_FITTED:
        data = matrix.data * row[row_numbers(matrix)] * column[matrix.indices]
    else:
        data = np.empty(matrix.nnz)
        for first in range(0, matrix.shape[0], STRIP):
            ends = matrix.indptr[first : first + STRIP + 1]
            part = slice(ends[0], ends[-1])
            factors = column.take(matrix.indices[part]) * np.repeat(row[first : first + STRIP], np.diff(ends))
            np.multiply(matrix.data[part], factors, out=data[part])
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


@dataclass(frozen=True, eq=False)
class Scaling(Reduction):
    """x = column · x̃, row i is multiplied by row[i], and each part's objective by a factor of its own."""

    program: Program
    """The scaled program."""
    row: Array
    column: Array
    cost: Any
    """For each row, the factor of its part's objective."""
    column_cost: Any = 1.0

    @classmethod
    def none(cls, program: Program) -> Scaling:
        return cls(program, np.ones(program.shape[0]), np.ones(program.shape[1]), 1.0)

    @classmethod
    def of(cls, program: Program, by_component: bool = False, share: float | None = None) -> Scaling:
        """`share` takes the units from that quantile of the bounds and the costs."""
        by_component = by_component or program.A.nnz > MOST_ENTRIES_FITTED
        row, column = balancing_factors(program, by_component)
        is_whole = by_component or program.integers.size  # one objective, so that a bound on it scales back
        parts = (np.zeros(len(row), int), np.zeros(len(column), int)) if is_whole else program.parts
        unit = _power_of_two(_size_of_x(program, row, column, parts, share))
        if program.integers.size:
            unit = np.ones(1)
        # An empty row holds or fails whatever its bounds' size, so they are brought to one.
        ends = np.nan_to_num(abs(np.array([program.row_lower, program.row_upper])), posinf=0).max(axis=0)
        row = np.where(row > 0, row / unit[parts[0]], 1 / _power_of_two(ends))
        column = column * unit[parts[1]]
        cost = 1 / _power_of_two(_size_of_cost(program, column, parts[1], len(unit), share))
        weighted = column * cost[parts[1]]
        scaled = replace(
            program.with_objective(
                program.c * weighted, _scaled(program.Q, weighted, column), program.offset * cost[0]
            ),
            A=_scaled(program.A, row, column),
            row_lower=program.row_lower * row,
            row_upper=program.row_upper * row,
            lower=program.lower / column,
            upper=program.upper / column,
        )
        return cls(scaled, row, column, cost[parts[0]], cost[parts[1]])

    def apply(self, x: Array, multipliers: Array) -> Point:
        return Point(x / self.column, multipliers * self.cost / self.row)

    def postsolve(self, x: Array, multipliers: Array) -> Point:
        return Point(x * self.column, multipliers * self.row / self.cost)

    restore = postsolve  # its released name
