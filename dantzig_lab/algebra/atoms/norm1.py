"""‖v‖₁, the sum of the absolute values."""

from typing import Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import selection

from .absolute import split
from .atom import Norm


class Norm1(Norm):
    name = "norm1"

    def of_group(self, values: Array) -> float:
        return np.abs(values).sum()

    def bound_above(self, reader: Lowering, argument: Affine) -> Affine:
        entries, owner = self.members(split(reader, argument))
        return entries.mapped(selection(owner, self.size).T)


def norm1(v: Any, groups: Any = None, *, axis: int | None = None) -> Any:
    """The sum of the absolute values, Σ|vⱼ|. It is convex, and keeps a model linear.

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
    >>> dl.norm1([3, -4])
    7.0
    """
    return Norm1(vec(v), groups, axis).result()
