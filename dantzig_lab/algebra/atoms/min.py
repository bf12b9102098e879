"""The smallest entry, which is −max(−v)."""

from typing import Any

import numpy as np

from dantzig_lab.algebra.expressions.protocol import implements
from dantzig_lab.algebra.expressions.variables import vec

from .max import max


def min(v: Any, *, axis: int | None = None) -> Any:
    """The smallest entry, which is also ``v.min()``. It is concave: it may be maximised, or held above something.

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
    >>> dl.min([3, -4])
    -4.0
    """
    return -max(-vec(v), axis=axis)


@implements(np.min, np.amin)
def _as_in_numpy(a: Any, axis: int | None = None) -> Any:
    return min(a, axis=axis)
