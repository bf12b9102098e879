"""The certificate of a changed or user-written model: residuals and gap of its own compiled matrices."""

import numpy as np

from .blas import Array
from .certificate import Certificate
from .program import Program

# The program is scaled so that x and the costs are about one. A row, bound or cost whose own terms are
# smaller than this is measured against this.
SMALL = 1e-2


def certify_program(program: Program, x: Array, multipliers: Array) -> Certificate:
    """`violation` is the larger of the primal and dual residuals. `program` must be scaled (see Scaling)."""
    magnitudes = abs(program.A)
    size_of_cost = max(abs(program.c @ x), x @ (program.Q @ x) / 2, SMALL**2)
    reduced = program.reduced_costs(x, multipliers)
    cost_terms = np.abs(program.c) + abs(program.Q) @ np.abs(x) + magnitudes.T @ np.abs(multipliers)

    # Rows and variables are alike from here on: a value between two bounds, with a price.
    value, price = np.r_[program.A @ x, x], np.r_[multipliers, reduced]
    lower, upper = np.r_[program.row_lower, program.lower], np.r_[program.row_upper, program.upper]
    value_terms = np.maximum(np.r_[magnitudes @ np.abs(x), np.abs(x)], SMALL)
    price_terms = np.maximum(np.r_[np.zeros(len(multipliers)), cost_terms], SMALL)
    primal = np.maximum(lower - value, value - upper) / value_terms

    # A price belongs to the bound its sign points at, and adds price × distance to the gap. If that bound is
    # infinite, or so remote that the price is the smaller error, the price is a dual residual instead.
    distance = np.where(price == 0, 0.0, np.abs(value - np.where(price > 0, lower, upper)))
    stray = distance / size_of_cost > 1e3 / price_terms
    dual = np.abs(price[stray]) / price_terms[stray]
    gap = float(np.abs(price[~stray]) @ distance[~stray])
    objective = program.objective(x)
    violation = float(np.max(np.r_[primal, dual, 0.0]))
    return Certificate(objective, objective - gap, gap / size_of_cost, violation, multipliers)
