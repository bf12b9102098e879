"""Which predictors are exact combinations of others, so that the data say nothing of their coefficients one by one."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy import linalg

from dantzig_lab.core.errors import require_memory
from dantzig_lab.core.linalg.blas import Array, largest
from dantzig_lab.core.linalg.design import Design

ZERO_EIGENVALUE = 1e-12  # of a correlation matrix, times its largest; a smaller one is rounding error
IN_NULL_SPACE = 1e-8  # the squared length of a predictor's unit vector there
NEIGHBOURS = 30
MOST_LEVELS = 3  # values of a column that codes a category
STRIP = 256  # columns


def _strips(columns: Array) -> Iterator[Array]:
    return (columns[start : start + STRIP] for start in range(0, len(columns), STRIP))


def correlations(X: Design) -> Array:
    """XᵀX."""
    require_memory(16.0 * X.shape[1] ** 2, f"the correlations of {X.shape[1]:,} predictors", "screen them first")
    return np.hstack([X.correlate(X.columns(strip)) for strip in _strips(np.arange(X.shape[1]))])


def inverse_where_possible(G: Array) -> tuple[Array, Array]:
    """G's pseudo-inverse, and whether each predictor takes part in a dependence."""
    values, vectors = linalg.eigh(G)
    is_zero = values <= ZERO_EIGENVALUE * max(values[-1], 1.0)
    kept = vectors[:, ~is_zero]
    return (kept / values[~is_zero]) @ kept.T, np.square(vectors[:, is_zero]).sum(axis=1) > IN_NULL_SPACE


def _runs(columns: Array, length: int) -> Iterator[Array]:
    """They overlap by half."""
    return (
        columns[start : start + length] for start in range(0, max(len(columns) - length // 2, 1), max(length // 2, 1))
    )


def _coded(X: Design) -> Array:
    """The columns that have so few values that they may code a category."""
    in_order = (np.sort(X.columns(strip), axis=0) for strip in _strips(np.arange(X.shape[1])))
    steps = np.concatenate([np.count_nonzero(np.diff(each, axis=0), axis=0) for each in in_order])
    return np.flatnonzero(steps < MOST_LEVELS)


def _neighbours(X: Design, columns: Array, count: int) -> Iterator[Array]:
    """For each of these columns, those that are most like it."""
    for strip in _strips(columns):
        yield from (largest(each, count) for each in abs(X.correlate(X.columns(strip))).T)


def _likely_groups(X: Design, wanted: Array, most: int) -> Iterator[tuple[Array, Array]]:
    """Each with the wanted columns that it is tried for, which do not depend on what else is wanted.

    They are columns that stand near each other, those that code categories, and the neighbours of each neighbour.
    """
    everything = np.arange(X.shape[1])
    coded = _coded(X)
    for run in chain(_runs(everything, most), _runs(coded, most) if 1 < len(coded) < len(everything) else ()):
        yield run, np.intersect1d(run, wanted)
    count = min(NEIGHBOURS, most)
    near_to = defaultdict(list)
    for j, neighbours in zip(wanted.tolist(), _neighbours(X, wanted, count), strict=True):
        for centre in neighbours.tolist():
            near_to[centre].append(j)
    for tried_for, group in zip(near_to.values(), _neighbours(X, np.array([*near_to]), count), strict=True):
        yield group, np.intersect1d(group, tried_for)


def is_dependent(X: Design, wanted: Array) -> Array:
    """For each wanted column of a wide X, whose columns have norm one or zero.

    With more predictors than rows each is a combination of very many others, which the assumption of sparsity sets
    aside. A dependence then counts if it lies within a group of half as many columns as there are rows. No method can
    try all such groups, so the likely ones are tried.
    """
    found = X.norms == 0
    for group, tried_for in _likely_groups(X, wanted, max(X.shape[0] // 2, 1)):
        if tried_for.size:
            dependent = group[inverse_where_possible(X.gram(group, group))[1]]
            found[np.intersect1d(dependent, tried_for)] = True
    return found[wanted]
