"""The greedy method in blocks with no Gram matrix: conjugate gradients minimise over the support.

It is for a large sparse X or an operator, where a product with all of X costs less than one column of XᵀX.
"""

import numpy as np

from dantzig_lab.core.linalg.blas import Array, largest, peak, scalar
from dantzig_lab.core.linalg.design import Design
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.separable import scatter
from dantzig_lab.solvers.base import Settings

FEWEST_ENTRIES = 2_000_000  # n·p; below this a Gram matrix is cheap
FIRST_BATCH = 64
STRONG = 0.4  # a column enters if its excess over λ is this share of the largest, however many such there are
ROUGH = 0.15  # while columns still come and go, the residual need only shrink to this share
MOST_STEPS = 300
MOST_ROUNDS = 60
MOST_HALVINGS = 8


def suits(X: Design) -> bool:
    return X.has_cheap_products and X.shape[0] * X.shape[1] >= FEWEST_ENTRIES


def conjugate_gradients(
    X: Design, residual: Array, weights: Array, goal: float, ridge: Array | float = 0.0
) -> Array | None:
    """The d with (XᵀX + ridge)·d = residual to within `goal`; None if X is too badly conditioned."""
    step = np.zeros(len(residual))
    direction = weights * residual
    size = scalar(residual, direction)
    for _ in range(MOST_STEPS):
        if peak(residual) <= goal:
            return step
        image = X.times(direction)
        if not (curvature := scalar(image, image) + scalar(direction, ridge * direction)):
            break
        step += size / curvature * direction
        residual = residual - size / curvature * (X.correlate(image) + ridge * direction)
        before = size
        size = scalar(residual, weights * residual)
        direction = weights * residual + size / before * direction
    return None


def descend_without_gram(problem: Problem, settings: Settings, start: Array | None, slack: float) -> tuple[Array, bool]:
    """Returns β, and whether it is optimal to within `slack`."""
    X = problem.design
    lam = problem.lam
    support = np.zeros(0, int) if start is None else np.flatnonzero(start)
    value = np.zeros(0) if start is None else start[support]
    r = problem.y if start is None else problem.residual(start)
    for _ in range(MOST_ROUNDS):
        correlation = X.correlate(r) if support.size else problem.Xty
        excess = np.abs(correlation) - lam
        excess[support] = 0
        violated = np.flatnonzero(excess > slack)
        if not violated.size and peak(correlation[support] - lam * np.sign(value)) <= slack:
            return scatter(problem.p, support, value), True
        count = max(FIRST_BATCH, len(support), np.count_nonzero(excess[violated] > STRONG * excess.max()))
        entering = violated[largest(excess[violated], min(count, (problem.n - len(support)) // 4))]
        if settings.limit() or (violated.size and not entering.size) or 2 * len(support) > problem.n:
            break
        settings.iterations += 1
        trial = np.r_[support, entering]
        before = np.r_[value, np.zeros(len(entering))]
        sign = np.sign(np.r_[value, correlation[entering]])
        chosen = X.with_columns(trial)
        pull = correlation[trial] - lam * sign
        goal = max((ROUGH if entering.size else ROUGH**4) * peak(pull), slack / 4)
        if (step := conjugate_gradients(chosen, pull, chosen.preconditioner, goal)) is None:
            break
        for _ in range(MOST_HALVINGS):  # a coefficient that changes sign stops at zero
            after = np.where(sign * (before + step) > 0, before + step, 0.0)
            change = chosen.times(after - before)
            if scalar(pull, after - before) > scalar(change, change) / 2:
                break
            step /= 2
        else:
            break
        support = trial[after != 0]
        value = after[after != 0]
        r = r - change
        settings.log(f"greedy: {len(entering)} of {len(violated)} enter, {len(support)} in S")
    return scatter(problem.p, support, value), False
