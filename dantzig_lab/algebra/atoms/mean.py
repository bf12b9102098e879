"""The mean of the entries. It is linear."""

from typing import Any

from dantzig_lab.algebra.expressions.nodes import as_result
from dantzig_lab.algebra.expressions.sums import mean_of
from dantzig_lab.algebra.expressions.variables import vec


def mean(v: Any, *, axis: int | None = None) -> Any:
    """The mean of the entries, which is also ``v.mean()``. It is linear.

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
    >>> dl.mean([3, -4])
    -0.5
    """
    return as_result(mean_of(vec(v), axis))
