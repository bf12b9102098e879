"""Special ordered sets, as rows with binary variables.

In a set of level k, at most k variables are nonzero, and they are neighbours in the order of their weights. Each run
of k neighbours gets a binary variable, and at most one run is chosen. A variable outside that run is held to zero by

    lower·z ≤ x ≤ upper·z,   where z is the sum of the binaries of the runs that hold x

So each variable needs finite bounds: its own, or ones that the linear rows imply.
"""

from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.algebra.canonical.affine import Refusal
from dantzig_lab.algebra.expressions.operands import Operands
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import Matrix, row_numbers

from .readings import number
from .terms import Reader

MOST_ROUNDS = 20  # in which a bound is passed from one row to the next
SAFETY = 1e-12  # of a row's terms, by which an implied bound is loosened to cover its rounding error


def _most_allowed(A: Any, sides: Array, lower: Array, upper: Array) -> Array:
    """For each entry a·x of the rows Ax ≤ sides: the most that it can be, with the others at their least."""
    rows = row_numbers(A)
    least = A.data * np.where(A.data > 0, lower[A.indices], upper[A.indices])
    is_endless = np.isinf(least)
    least[is_endless] = 0
    has_endless_other = np.bincount(rows, is_endless, len(sides))[rows] > is_endless
    others = np.bincount(rows, least, len(sides))[rows] - least
    rounding = SAFETY * (np.bincount(rows, abs(least), len(sides))[rows] - abs(least))
    return np.where(has_endless_other, np.inf, sides[rows] - others + rounding)


def implied_bounds(
    matrix: Matrix, row_lower: Array, row_upper: Array, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """The bounds, with a finite one in place of each infinite one that the rows limit."""
    kept = np.flatnonzero(~matrix.in_blocks()[0])
    A = sparse.vstack([matrix.plain[kept], -matrix.plain[kept]], format="csr")
    A.sum_duplicates()
    A.eliminate_zeros()
    sides = np.r_[row_upper[kept], -row_lower[kept]]
    for _ in range(MOST_ROUNDS):
        limits = _most_allowed(A, sides, lower, upper) / A.data
        found_lower = np.full(len(lower), -np.inf)
        found_upper = np.full(len(upper), np.inf)
        np.maximum.at(found_lower, A.indices[A.data < 0], limits[A.data < 0])
        np.minimum.at(found_upper, A.indices[A.data > 0], limits[A.data > 0])
        gains_lower = np.isinf(lower) & np.isfinite(found_lower)
        gains_upper = np.isinf(upper) & np.isfinite(found_upper)
        if not (gains_lower.any() or gains_upper.any()):
            break
        lower = np.where(gains_lower, found_lower, lower)
        upper = np.where(gains_upper, found_upper, upper)
    return lower, upper


def members_in_order(ordered_set: Any) -> list[Any]:
    pairs = [(number(weight), variable) for variable, weight in ordered_set.get_items()]
    if ordered_set.level > 1 and len({weight for weight, _ in pairs}) < len(pairs):
        raise Refusal("gives two variables the same weight, so it does not say which are neighbours")
    return [variable for _, variable in sorted(pairs, key=lambda pair: pair[0])]


def _range_of(reader: Reader, variable: Any, lower: Array, upper: Array) -> tuple[float, float]:
    if variable.fixed:
        return number(variable), number(variable)
    column = reader.column(variable)
    for side, bound in (("lower", lower[column]), ("upper", upper[column])):
        if np.isinf(bound):
            raise Refusal(f"is a special ordered set, whose variables need bounds; give {variable.name} a {side} one")
    return lower[column], upper[column]


def add_ordered_set(reader: Reader, members: list[Any], level: int, lower: Array, upper: Array) -> None:
    """`lower` and `upper` are the bounds of all the columns."""
    n_runs = len(members) - level + 1
    if n_runs < 2:
        return
    least, most = np.transpose([_range_of(reader, variable, lower, upper) for variable in members])
    x = reader.resolve(Operands(members))
    runs = reader.add_binaries(n_runs, "run")
    holding = sparse.diags_array([1.0] * level, offsets=-np.arange(level), shape=(len(members), n_runs), format="csr")
    is_free = runs.mapped(holding)
    reader.add_rows("one_run", runs.mapped(np.ones((1, n_runs))), -np.inf, 1.0)
    for role, ends, sign in (("below", most, 1.0), ("above", least, -1.0)):
        needed = np.flatnonzero(sign * ends > 0)
        if needed.size:
            reader.add_rows(role, (x - is_free * ends)[needed] * sign, -np.inf, 0.0)
