"""The exponential, entry by entry."""

from typing import Any

import numpy as np
from scipy import special

from dantzig_lab.algebra.expressions.protocol import implements
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.smooth import ConeEntry, ConvexFunction

from .smooth import Smooth


class Exponential(ConvexFunction):
    direction = 1
    values = slopes = 0.0, np.inf
    cones = ((ConeEntry(argument=1), ConeEntry(constant=1), ConeEntry(value=1)),)

    def value(self, u: Array) -> Array:
        return np.exp(u)

    slope = curvature = value

    def conjugate(self, s: Array) -> Array:
        return special.xlogy(s, s) - s

    def point_of_slope(self, s: Array) -> Array:
        return np.log(s)


class Exp(Smooth):
    name = "exp"
    function = Exponential()


@implements(np.exp)
def exp(v: Any) -> Any:
    """The exponential of each entry. It is convex, and takes any convex argument.

    Parameters
    ----------
    v : lazy vector or matrix, an indexed component, one expression, or numbers

    Returns
    -------
    lazy vector or matrix
        With v's shape and labels. Of one expression it is an expression, and of numbers it is numbers.

    Examples
    --------
    >>> dl.exp([0, 1]).round(3)
    array([1.   , 2.718])
    """
    return Exp(vec(v)).result()
