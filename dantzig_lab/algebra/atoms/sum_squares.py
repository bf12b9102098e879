"""‖v‖₂². It is a quadratic term in an objective, and a cone anywhere else."""

from typing import Any

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.core.linalg.blas import Array

from .atom import Norm
from .quadratic import Quadratic, Squares, bound_squares

__all__ = ["SumSquares", "bound_squares", "sum_squares"]


class SumSquares(Quadratic, Norm):
    name = "sum_squares"

    def of_group(self, values: Array) -> float:
        return float(values @ values)

    def squares(self, reader: Lowering, argument: Affine) -> Squares:
        return Squares(*self.members(argument))


def sum_squares(v: Any, groups: Any = None, *, axis: int | None = None) -> Any:
    """The sum of the squares, Σvⱼ². It is convex: a quadratic term in an objective, and a cone in a constraint.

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
    >>> dl.sum_squares([3, -4])
    25.0
    """
    return SumSquares(vec(v), groups, axis).result()
