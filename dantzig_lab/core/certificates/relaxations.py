"""Simpler programs that stand in for one with smooth terms, in a proof that it has no optimum."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import Matrix, selection
from dantzig_lab.core.program import Program
from dantzig_lab.core.smooth import ConvexFunction


def convex_relaxation(program: Program) -> Program:
    """A function that is not convex may take any of its values, whatever its argument."""
    if program.is_convex:
        return program
    lower = program.lower.copy()
    upper = program.upper.copy()
    for function, _, values in program.smooth:
        if not isinstance(function, ConvexFunction):
            lower[values], upper[values] = function.values
    convex = tuple(terms for terms in program.smooth if isinstance(terms.function, ConvexFunction))
    return replace(program, lower=lower, upper=upper, smooth=convex)


def with_lines(program: Program, terms: Array, slopes: Array, lower: Array, upper: Array) -> Program:
    """Without its smooth terms, and with a row  lower ≤ value − slope·argument ≤ upper  for each that is listed."""
    arguments, values = program.smooth_columns
    width = program.shape[1]
    lines = selection(values[terms], width) - selection(arguments[terms], width, slopes)
    is_structured = isinstance(program.A, Matrix)
    return replace(
        program,
        A=program.A.above(Matrix(lines)) if is_structured else sparse.vstack([program.A, lines], format="csr"),
        row_lower=np.concatenate([program.row_lower, lower]),
        row_upper=np.concatenate([program.row_upper, upper]),
        row_group=np.concatenate([program.row_group, np.full(len(terms), program.row_group.max(initial=0) + 1)]),
        smooth=(),
    )


def asymptotic(program: Program, loose: Array | None = None) -> Program:
    """A program with no smooth terms, whose rays can all be followed in this one.

    A convex function changes by less than its limiting slope in that direction allows. Where that slope is infinite,
    the argument must not go that way. The terms that are flagged as `loose` are left out.
    """
    if not program.smooth:
        return program
    arguments, values = program.smooth_columns
    least, greatest = program.functions.slopes
    is_held = np.ones(len(values), bool) if loose is None else ~loose
    is_still = is_held & np.isinf(least) & np.isinf(greatest)
    lower = program.lower.copy()
    upper = program.upper.copy()
    lower[arguments] = np.where(is_held & np.isinf(least), 0.0, -np.inf)
    upper[arguments] = np.where(is_held & np.isinf(greatest), 0.0, np.inf)
    lower[values[is_still]] = upper[values[is_still]] = 0

    slopes = np.concatenate([least, greatest])
    lines = np.flatnonzero(np.isfinite(slopes) & np.tile(is_held, 2))
    above = np.zeros(len(lines)), np.full(len(lines), np.inf)
    return with_lines(replace(program, lower=lower, upper=upper), lines % len(values), slopes[lines], *above)
