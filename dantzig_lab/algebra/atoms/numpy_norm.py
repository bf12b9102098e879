"""`np.linalg.norm`, for the orders that the language has."""

from typing import Any

import numpy as np

from dantzig_lab.algebra.expressions.nodes import as_vector
from dantzig_lab.algebra.expressions.protocol import implements
from dantzig_lab.core.errors import NotInLanguageError

from .largest import Largest
from .norm1 import norm1
from .norm2 import norm2
from .norm_inf import norm_inf


@implements(np.linalg.norm)
def _as_in_numpy(x: Any, ord: float | str | None = None, axis: int | None = None) -> Any:
    """Of a matrix with no axis, NumPy's orders 1 and ∞ are the largest sum of a column, and of a row."""
    vector = as_vector(x)
    if vector.ndim == 2 and axis is None:
        if ord in (None, "fro"):
            return norm2(vector)
        if ord in (1, np.inf):
            return Largest(norm1(vector, axis=0 if ord == 1 else 1)).result()
    elif norm := {None: norm2, 2: norm2, 1: norm1, np.inf: norm_inf}.get(ord):  # type: ignore[arg-type]
        return norm(vector, axis=axis)
    raise NotInLanguageError(f"np.linalg.norm of order {ord!r} and shape {vector.shape} is not in the language")
