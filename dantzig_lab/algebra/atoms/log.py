"""The natural logarithm, entry by entry."""

from typing import Any

import numpy as np

from dantzig_lab.algebra.expressions.protocol import implements
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.smooth import ConeEntry, ConvexFunction

from .smooth import Smooth


class NegativeLog(ConvexFunction):
    lower = 0.0
    direction = -1
    centre = 1.0
    slopes = -np.inf, 0.0
    cones = ((ConeEntry(value=-1), ConeEntry(constant=1), ConeEntry(argument=1)),)

    def value(self, u: Array) -> Array:
        return -np.log(u)

    def slope(self, u: Array) -> Array:
        return -1 / u

    def curvature(self, u: Array) -> Array:
        return u**-2.0

    def conjugate(self, s: Array) -> Array:
        return -1 - np.log(-s)

    def point_of_slope(self, s: Array) -> Array:
        return -1 / s


class Log(Smooth):
    name = "log"
    function = NegativeLog()
    sign = -1.0


@implements(np.log)
def log(v: Any) -> Any:
    """The natural logarithm of each entry. It is concave, takes any concave argument, and keeps that above zero.

    Parameters
    ----------
    v : lazy vector or matrix, an indexed component, one expression, or numbers

    Returns
    -------
    lazy vector or matrix
        With v's shape and labels. Of one expression it is an expression, and of numbers it is numbers.

    Examples
    --------
    >>> dl.log([1, np.e])
    array([0., 1.])
    """
    return Log(vec(v)).result()


@implements(np.log1p)
def _of_one_plus(v: Any) -> Any:
    return log(1 + v)
