"""A block step with no Gram matrix: conjugate gradients minimise over the free coefficients.

It is for a large sparse X or an operator, where a product with all of X costs less than one column of XᵀX.
"""

import numpy as np

from dantzig_lab.core.linalg.blas import Array, peak, scalar
from dantzig_lab.core.linalg.design import Design

FEWEST_ENTRIES = 2_000_000  # n·p; below this a Gram matrix is cheap
FIRST_BATCH = 64
STRONG = 0.4  # a column enters if its excess over λ is this share of the largest, however many such there are
ROUGH = 0.15  # while columns still come and go, the residual need only shrink to this share
MOST_STEPS = 300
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
