"""A predictor's score: what is left of its column once a Lasso on the others has explained most of it.

This is the nodewise Lasso of Zhang and Zhang (2014). The score is u = xⱼ − Xγ. The bias that it leaves in an estimate
is in proportion to maxₖ |xₖᵀu| / xⱼᵀu, which falls along the Lasso's path while the variance rises.
"""

from itertools import islice
from typing import Any

import numpy as np

from dantzig_lab.core.linalg.blas import Array, scalar
from dantzig_lab.core.linalg.design import Chosen, Design
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.separable import others, scatter
from dantzig_lab.solvers.base import most_pivots
from dantzig_lab.solvers.native.active_set import bpdn_breakpoints

TOLERANCE = 0.6  # times √(log p / n): how far a score may be correlated with another predictor
LARGEST_TOLERANCE = 0.4
MOST_USED = 0.5  # of the rows; in a wide X, a score of more columns adds variance and removes little bias
CONFOUNDED = 0.9  # a predictor whose bias stays above this cannot be told from the others; for a copy it is 1
LOWEST_LAM = 1e-8


def wanted_bias(n: int, p: Any) -> float:
    tolerance = min(TOLERANCE * np.sqrt(np.log(p) / n), LARGEST_TOLERANCE)
    return tolerance / (1 - tolerance)


def score_weights(X: Design, j: int, wanted: float) -> Array | None:
    """The m for which Xm is the score, with columns of norm one. None if the predictor is confounded."""
    n, p = X.shape
    if p == 1:
        return np.ones(1)
    rest = others(p, np.array([j]))
    problem = Problem(Chosen(X, rest), X.column(j), LOWEST_LAM)
    most_used = MOST_USED * n if p > n else p
    gamma = np.zeros(p - 1)
    excess = problem.lam_max - wanted
    bias = problem.lam_max
    for lam, support, values in islice(bpdn_breakpoints(problem), most_pivots(problem) if excess > 0 else 0):
        own = 1 - scalar(problem.Xty[support], values)
        earlier, earlier_excess = gamma, excess
        gamma = scatter(p - 1, support, values)
        excess = lam - wanted * own
        if excess <= 0:  # γ and the excess are both linear between breakpoints
            gamma += (earlier - gamma) * excess / (excess - earlier_excess)
            bias = wanted
            break
        bias = lam / own if own > 0 else np.inf
        if len(support) >= most_used:
            break
    return np.insert(-gamma, j, 1.0) if bias <= CONFOUNDED else None
