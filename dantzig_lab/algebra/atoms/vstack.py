"""Vectors as the rows of a matrix, or matrices one above another."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dantzig_lab.algebra.expressions.protocol import implements

from .stacking import stacked


@implements(np.vstack)
def vstack(parts: Sequence[Any]) -> Any:
    """Vectors as the rows of a matrix, or matrices one above another, as in NumPy. It is linear.

    Parameters
    ----------
    parts : list of lazy vectors or matrices, expressions, or numbers
        Along the axis that they share, they are matched by label.

    Returns
    -------
    lazy vector or matrix
        Of numbers, it is numbers.

    Examples
    --------
    >>> dl.vstack([[1, 2], [3, 4]])
    array([[1., 2.],
           [3., 4.]])
    """
    return stacked(np.vstack, parts, 0)
