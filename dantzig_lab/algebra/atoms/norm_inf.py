"""‖v‖∞, the largest absolute value: the least t with −t ≤ v ≤ t."""

from typing import Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.core.linalg.blas import Array

from .atom import Norm


class NormInf(Norm):
    name = "norm_inf"

    def of_group(self, values: Array) -> float:
        return np.abs(values).max(initial=0)

    def bound_above(self, reader: Lowering, argument: Affine) -> Affine:
        peak = reader.add_bounding(self.size, "peak", lower=0.0)
        if argument.matrix.blocks:  # or X would stand in both sets of rows
            argument = reader.add_defined(argument, "inside")
        entries, owner = self.members(argument)
        reader.add_rows("below", entries - peak[owner], -np.inf, 0.0)
        if reader.is_linear(argument):
            reader.add_rows("above", entries + peak[owner], 0.0, np.inf)
        return peak


def norm_inf(v: Any, groups: Any = None, *, axis: int | None = None) -> Any:
    """The largest absolute value, max |vⱼ|. It is convex, and keeps a model linear.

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
    >>> dl.norm_inf([3, -4])
    4.0
    """
    return NormInf(vec(v), groups, axis).result()
