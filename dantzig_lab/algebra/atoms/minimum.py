"""The smallest of several vectors, entry by entry, which is −maximum(−v, −w)."""

from typing import Any

import numpy as np

from dantzig_lab.algebra.expressions.protocol import implements
from dantzig_lab.algebra.expressions.variables import vec

from .maximum import maximum


@implements(np.minimum, np.fmin)
def minimum(*arguments: Any) -> Any:
    """The smallest of the arguments, entry by entry. It is concave: it may be maximised, or held above something.

    Parameters
    ----------
    *arguments : lazy vectors or matrices, expressions, or numbers
        Two or more. They broadcast, and are matched by label.

    Returns
    -------
    lazy vector or matrix
        Of single expressions it is an expression, and of numbers it is numbers.

    Examples
    --------
    >>> dl.minimum([3, -4], 1)
    array([ 1., -4.])
    """
    return -maximum(*(-vec(each) for each in arguments))
