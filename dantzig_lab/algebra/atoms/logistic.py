"""log(1 + eᵛ), entry by entry."""

from typing import Any

import numpy as np
from scipy import special

from dantzig_lab.algebra.expressions.protocol import implements
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.algebra.expressions.vectors import Vector
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.smooth import ConeEntry, ConvexFunction

from .smooth import Smooth


class Softplus(ConvexFunction):
    direction = 1
    values = 0.0, np.inf
    slopes = 0.0, 1.0
    # exp(−value) + exp(argument − value) ≤ 1, where the helper is the first term's share.
    cones = (
        (ConeEntry(value=-1), ConeEntry(constant=1), ConeEntry(helper=1)),
        (ConeEntry(argument=1, value=-1), ConeEntry(constant=1), ConeEntry(helper=-1, constant=1)),
    )

    def value(self, u: Array) -> Array:
        return np.logaddexp(0.0, u)

    def slope(self, u: Array) -> Array:
        return special.expit(u)

    def curvature(self, u: Array) -> Array:
        return special.expit(u) * special.expit(-u)

    def conjugate(self, s: Array) -> Array:
        return special.xlogy(s, s) + special.xlog1py(1 - s, -s)

    def point_of_slope(self, s: Array) -> Array:
        return special.logit(s)


class Logistic(Smooth):
    name = "logistic"
    function = Softplus()


def logistic(v: Any) -> Any:
    """log(1 + eᵛ) of each entry, which is the loss of logistic regression. It is convex, and takes any convex argument.

    Parameters
    ----------
    v : lazy vector or matrix, an indexed component, one expression, or numbers

    Returns
    -------
    lazy vector or matrix
        With v's shape and labels. Of one expression it is an expression, and of numbers it is numbers.

    Examples
    --------
    >>> dl.logistic([-1000, 0, 1000]).round(3).tolist()
    [0.0, 0.693, 1000.0]
    """
    return Logistic(vec(v)).result()


@implements(np.logaddexp)
def _of_two(first: Any, second: Any) -> Any:
    if isinstance(first, Vector):
        first, second = second, first
    return first + logistic(second - first)
