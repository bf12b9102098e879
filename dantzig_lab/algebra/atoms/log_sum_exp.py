"""log Σ exp(vⱼ): the least t with Σ exp(vⱼ − t) ≤ 1."""

from typing import Any

import numpy as np
from scipy import special

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import selection

from .atom import Curvature, Norm
from .exp import Exp


class LogSumExp(Norm):
    name = "log_sum_exp"
    curvature = Curvature.INCREASING

    def of_group(self, values: Array) -> float:
        return float(special.logsumexp(values))

    def bound_above(self, reader: Lowering, argument: Affine) -> Affine:
        entries, owner = self.members(argument)
        total = reader.add_bounding(self.size, "total", may_be_negative=True)
        reader.name_term(total.matrix.plain.indices, self)
        inputs, shares = reader.add_smooth(Exp.function, len(entries), "share", self)
        reader.define_arguments(Exp.function, inputs, entries - total[owner], reader.linear_rows(entries))
        sums = Affine.of_columns(shares).mapped(selection(owner, self.size).T)
        reader.add_rows("shares", sums, -np.inf, 1.0)
        return total


def log_sum_exp(v: Any, axis: int | None = None) -> Any:
    """log Σ exp(vⱼ), which is a smooth maximum. It is convex, and takes any convex argument.

    Parameters
    ----------
    v : lazy vector or matrix, an indexed component, or numbers
    axis : {0, 1}, optional
        For a matrix: 0 takes each column, and 1 each row.

    Returns
    -------
    Pyomo expression
        With an axis, a lazy vector. Of numbers, it is numbers.

    Examples
    --------
    >>> round(dl.log_sum_exp([1000, 1000]), 3)
    1000.693
    """
    vector = vec(v)
    if not vector.size:
        raise InputError("a vector with no entries has no log_sum_exp")
    return LogSumExp(vector, axis=axis).result()
