"""1 / (1 + e⁻ᵛ), entry by entry. It is the one function of the language that is neither convex nor concave."""

from typing import Any

import numpy as np
from scipy import special

from dantzig_lab.algebra.expressions.protocol import implements
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.smooth import SmoothFunction

from .smooth import Smooth


class Expit(SmoothFunction):
    direction = 1
    values = 0.0, 1.0

    def value(self, u: Array) -> Array:
        return special.expit(u)

    def slope(self, u: Array) -> Array:
        return special.expit(u) * special.expit(-u)

    def curvature(self, u: Array) -> Array:
        return -self.slope(u) * np.tanh(u / 2)


class Sigmoid(Smooth):
    name = "sigmoid"
    function = Expit()


@implements(special.expit)
def sigmoid(v: Any) -> Any:
    """1 / (1 + e⁻ᵛ) of each entry, which turns log-odds into a probability. It takes a linear argument.

    It is neither convex nor concave. A model that has it goes to Ipopt, which starts from the variables' values, and
    its best status is ``stationary``.

    Parameters
    ----------
    v : lazy vector or matrix, an indexed component, one expression, or numbers

    Returns
    -------
    lazy vector or matrix
        With v's shape and labels. Of one expression it is an expression, and of numbers it is numbers.

    Examples
    --------
    >>> dl.sigmoid([-1000, 0, 1000])
    array([0. , 0.5, 1. ])
    """
    return Sigmoid(vec(v)).result()
