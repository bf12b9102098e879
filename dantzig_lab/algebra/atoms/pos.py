"""max(v, 0), entry by entry: the least t ≥ 0 with v ≤ t."""

from typing import Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.core.linalg.blas import Array

from .atom import Atom, Curvature


class Positive(Atom):
    name = "pos"
    curvature = Curvature.INCREASING

    def evaluate(self, values: Array) -> Array:
        return np.maximum(values, 0)

    def bound_above(self, reader: Lowering, argument: Affine) -> Affine:
        excess = reader.add_bounding(self.size, "excess", lower=0.0)
        reader.add_rows("below", argument - excess, -np.inf, 0.0)
        return excess


def pos(v: Any) -> Any:
    """The positive part of each entry, max(vⱼ, 0). It is convex, and keeps a model linear.

    Parameters
    ----------
    v : lazy vector or matrix, an indexed component, one expression, or numbers

    Returns
    -------
    lazy vector or matrix
        With v's shape and labels. Of one expression it is an expression, and of numbers it is numbers.

    Examples
    --------
    >>> dl.pos([3, -4])
    array([3., 0.])
    """
    return Positive(vec(v)).result()
