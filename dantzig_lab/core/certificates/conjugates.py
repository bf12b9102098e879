"""What a program's smooth terms add to its dual.

A term t ≥ φ(u) has the reduced costs w for t and −p for u. The least of w·t − p·u over all such pairs is −w·φ*(p/w),
where φ* is the conjugate. That is finite only if p/w is a slope of φ, or a limit of its slopes.
"""

from typing import NamedTuple

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Program


class TermPrices(NamedTuple):
    """Each has an entry for each term."""

    weights: Array
    pulls: Array
    """The nearest to p that the weight allows."""
    excess: Array
    """The rest of p, which should be zero."""
    least: Array


@np.errstate(all="ignore")
def convex_prices(program: Program, reduced: Array) -> TermPrices:
    arguments, values = program.smooth_columns
    functions = program.functions
    weights = reduced[values]
    given = -reduced[arguments]
    least_slope, greatest_slope = functions.slopes
    has_weight = weights > 0

    # With no weight, only the end of the domain can hold the argument.
    held_by_domain = np.where(np.isfinite(functions.lower), np.minimum(given, 0.0), 0.0)
    slopes = np.clip(given / weights, least_slope, greatest_slope)
    pulls = np.where(has_weight, np.clip(given, weights * least_slope, weights * greatest_slope), held_by_domain)
    at_domain = np.where(pulls < 0, -pulls * functions.lower, 0.0)
    least = np.where(has_weight, -weights * functions.conjugate(slopes), at_domain)
    return TermPrices(weights, pulls, given - pulls, np.where(weights < 0, -np.inf, least))


@np.errstate(all="ignore")
def local_prices(program: Program, reduced: Array, x: Array) -> TermPrices:
    """For a program that is not convex, p must be w times the slope at x. No conjugate bounds anything there."""
    arguments, values = program.smooth_columns
    weights = reduced[values]
    given = -reduced[arguments]
    pulls = np.where(weights != 0, weights * program.functions.slope(x[arguments]), 0.0)
    pulls = np.where(x[arguments] == program.functions.lower, np.minimum(given, pulls), pulls)
    return TermPrices(weights, pulls, given - pulls, weights * x[values] - pulls * x[arguments])
