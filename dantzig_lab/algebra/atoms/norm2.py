"""‖v‖₂, the Euclidean norm: the least t with (t, v) in a second-order cone."""

from typing import Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.core.linalg.blas import Array

from .atom import Norm


class Norm2(Norm):
    name = "norm2"

    def of_group(self, values: Array) -> float:
        return float(np.linalg.norm(values))

    def bound_above(self, reader: Lowering, argument: Affine) -> Affine:
        entries, owner = self.members(argument)
        length = reader.add_bounding(self.size, "length")
        inside = reader.add_defined(entries, "inside")
        reader.add_cones(length, inside, owner)
        return length


def norm2(v: Any, groups: Any = None, *, axis: int | None = None) -> Any:
    """The Euclidean length, √Σvⱼ². It is convex, and needs a solver that takes cones.

    Parameters
    ----------
    v : lazy vector of shape (n,) or matrix of shape (m, n), an indexed component, or numbers
    groups : int, sequence or mapping, optional
        For a vector: a group size, a label for each entry, or each group's positions or names.
    axis : {0, 1}, optional
        For a matrix: 0 takes each column, and 1 each row.

    Returns
    -------
    Pyomo expression
        Or a lazy vector, with an entry for each group, column or row. Of numbers, it is numbers.

    Examples
    --------
    >>> dl.norm2([3, -4, 0, 2], groups=2)
    array([5., 2.])
    """
    return Norm2(vec(v), groups, axis).result()
