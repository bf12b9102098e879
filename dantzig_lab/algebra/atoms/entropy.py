"""−v·log v, entry by entry."""

from typing import Any

import numpy as np
from scipy import special

from dantzig_lab.algebra.expressions.protocol import implements
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.smooth import ConeEntry, ConvexFunction

from .smooth import Smooth


class NegativeEntropy(ConvexFunction):
    lower = 0.0
    centre = 1.0
    slopes = -np.inf, np.inf
    cones = ((ConeEntry(value=-1), ConeEntry(argument=1), ConeEntry(constant=1)),)

    def value(self, u: Array) -> Array:
        return -special.entr(u)

    def slope(self, u: Array) -> Array:
        return np.log(u) + 1

    def curvature(self, u: Array) -> Array:
        return 1 / u

    def conjugate(self, s: Array) -> Array:
        return np.exp(s - 1)

    point_of_slope = conjugate


class Entropy(Smooth):
    name = "entropy"
    function = NegativeEntropy()
    sign = -1.0


@implements(special.entr)
def entropy(v: Any) -> Any:
    """−v·log v of each entry, which is 0 at 0. It is concave, takes a linear argument, and keeps that at least zero.

    Parameters
    ----------
    v : lazy vector or matrix, an indexed component, one expression, or numbers

    Returns
    -------
    lazy vector or matrix
        With v's shape and labels. Of one expression it is an expression, and of numbers it is numbers.

    Examples
    --------
    >>> dl.entropy([0, 0.5, 1]).round(3)
    array([0.   , 0.347, 0.   ])
    """
    return Entropy(vec(v)).result()
