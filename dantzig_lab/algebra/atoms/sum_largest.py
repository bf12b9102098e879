"""The sum of the k largest entries: the least k·t + Σ pos(v − t)."""

from typing import Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.canonical.columns import ORDINARY
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.algebra.expressions.shaping import axis_of
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.algebra.expressions.vectors import Namer, Vector
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import selection
from dantzig_lab.core.problem import as_parameter

from .atom import Curvature, Norm


def bound_largest(reader: Lowering, entries: Affine, owner: Array, counts: Array) -> Affine:
    """For each group g of the entries, a bound on the sum of its counts[g] largest."""
    level = Affine.of_columns(reader.add_columns(len(counts), reader.name_for("level"), ORDINARY))
    excess = reader.add_bounding(len(entries), "excess", lower=0.0)
    reader.add_rows("below", entries - level[owner] - excess, -np.inf, 0.0)
    return level * counts + excess.mapped(selection(owner, len(counts)).T)


class SumLargest(Norm):
    name = "sum_largest"
    curvature = Curvature.INCREASING

    def __init__(self, argument: Vector, k: float, axis: int | None) -> None:
        super().__init__(argument, axis=axis)
        self.k = k

    def of_group(self, values: Array) -> float:
        shares = np.clip(self.k - np.arange(len(values)), 0, 1)
        return float(shares @ np.sort(values)[::-1])

    def bound_above(self, reader: Lowering, argument: Affine) -> Affine:
        return bound_largest(reader, *self.members(argument), np.full(self.size, self.k))

    def text(self, name: Namer) -> str:
        return f"sum_largest({self.children[0].text(name)}, {self.k:g}{self.grouping.shown})"


def sum_largest(v: Any, k: float, *, axis: int | None = None) -> Any:
    """The sum of the k largest entries. It is convex, and keeps a model linear.

    Parameters
    ----------
    v : lazy vector of shape (n,) or matrix, an indexed component, or numbers
    k : float
        Above 0, and at most n. A fraction takes that share of the next entry, as a conditional value at risk does.
    axis : {0, 1}, optional
        For a matrix: 0 takes each column, and 1 each row.

    Returns
    -------
    Pyomo expression
        With an axis, a lazy vector. Of numbers, it is numbers.

    Examples
    --------
    >>> dl.sum_largest([1, 5, 3], 2)
    8.0
    """
    vector = vec(v)
    count = vector.size if axis is None else vector.shape[axis_of(vector, axis)]
    if not 0 < as_parameter(k, "sum_largest's k") <= count:
        raise InputError(f"sum_largest's k must be above 0 and at most the {count} entries, not {k}")
    return SumLargest(vector, float(k), axis).result()
