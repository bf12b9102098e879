"""Checking a proof that a program has no feasible point, or no lowest objective, on its own matrices."""

import numpy as np

from dantzig_lab.core.linalg.blas import Array, scalar
from dantzig_lab.core.program import Program

from .certificate import relative
from .conjugates import convex_prices
from .relaxations import asymptotic, convex_relaxation
from .residuals import admissible, cone_excess, cone_sizes, pointed_at

# A sum that a proof needs to be zero may be this share of its terms,
MOST_ERROR = 1e-11
# or this share in a cone, whose boundary no finite method lands on.
MOST_CONE_ERROR = 1e-8
# The proof's conclusion must then hold by this many times that share of its own terms, and beyond rounding.
SAFETY = 30
ROUNDING = 2e-14


def _concludes(margin: float, terms: float, errors: Array, cone_errors: Array) -> bool:
    error = errors.max(initial=0)
    cone_error = cone_errors.max(initial=0)
    needed = max(SAFETY * error, SAFETY * cone_error, ROUNDING) * terms
    return bool(error <= MOST_ERROR and cone_error <= MOST_CONE_ERROR and margin > needed)


def farkas_errors(program: Program, weights: Array) -> tuple[Array, Array, Array]:
    """For the sum of the rows with these weights: its negated coefficients, their terms, and their errors."""
    reduced = -program.matrix.transposed_times(weights)
    terms = program.matrix.magnitudes(weights, True)
    error = relative(reduced, terms)
    must_vanish = np.isinf(pointed_at(reduced, program.lower, program.upper)) | (error < 1e-13)
    return reduced, terms, np.where(must_vanish & program.is_plain, error, 0.0)


def least_of_terms(program: Program, reduced: Array, terms: Array) -> tuple[Array, Array]:
    """The least that each smooth term can add with these coefficients, and the relative error that this leaves."""
    prices = convex_prices(program, reduced)
    return prices.least, relative(prices.excess, terms[program.smooth_columns[0]])


@np.errstate(all="ignore")
def proves_infeasible(program: Program, weights: Array) -> bool:
    """Farkas: the rows, added with these weights, ask for more than any x within its bounds can give."""
    program = convex_relaxation(program)
    weights = admissible(program, weights)
    reduced, terms, errors = farkas_errors(program, weights)
    bounds = np.where((errors > 0) | ~program.is_plain, 0.0, pointed_at(reduced, program.lower, program.upper))
    asked = weights * pointed_at(weights, program.row_lower, program.row_upper)
    cone_errors = relative(np.maximum(cone_excess(program, reduced), 0), cone_sizes(program, terms))
    if program.smooth:
        least, errors[program.smooth_columns[0]] = least_of_terms(program, reduced, terms)
        asked = np.concatenate([asked, least])
    return _concludes(
        asked.sum() + scalar(reduced, bounds), abs(asked).sum() + scalar(terms, abs(bounds)), errors, cone_errors
    )


def recession(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The bounds on a direction that can be followed for ever."""
    return np.where(np.isfinite(lower), 0.0, -np.inf), np.where(np.isfinite(upper), 0.0, np.inf)


@np.errstate(all="ignore")
def proves_descent(program: Program, ray: Array) -> bool:
    """Along this ray the objective falls steadily, and no row or bound is ever met."""
    program = asymptotic(program)
    ray = np.clip(ray, *recession(program.lower, program.upper))
    change = program.matrix.times(ray)
    stray = change - np.clip(change, *recession(program.row_lower, program.row_upper))
    errors = np.r_[
        relative(stray, program.matrix.magnitudes(ray)), relative(program.Q @ ray, abs(program.Q) @ abs(ray))
    ]
    cone_errors = relative(np.maximum(cone_excess(program, ray), 0), cone_sizes(program, ray))
    return _concludes(-scalar(program.c, ray), scalar(abs(program.c), abs(ray)), errors, cone_errors)
