"""Vectors end to end, or matrices side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dantzig_lab.algebra.expressions.protocol import implements

from .stacking import stacked


@implements(np.hstack)
def hstack(parts: Sequence[Any]) -> Any:
    """Vectors end to end, or matrices side by side, as in NumPy. It is linear.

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
    >>> dl.hstack([[1, 2], 3])
    array([1., 2., 3.])
    """
    return stacked(np.hstack, parts, 1)
