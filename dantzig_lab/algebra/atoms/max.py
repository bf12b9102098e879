"""The largest entry."""

from typing import Any

import numpy as np

from dantzig_lab.algebra.expressions.protocol import implements
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.core.errors import InputError

from .largest import Largest


def max(v: Any, *, axis: int | None = None) -> Any:
    """The largest entry, which is also ``v.max()``. It is convex, and keeps a model linear.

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
    >>> dl.max([3, -4])
    3.0
    """
    vector = vec(v)
    if not vector.size:
        raise InputError("a vector with no entries has no largest or smallest one")
    return Largest(vector, axis=axis).result()


@implements(np.max, np.amax)
def _as_in_numpy(a: Any, axis: int | None = None) -> Any:
    return max(a, axis=axis)
