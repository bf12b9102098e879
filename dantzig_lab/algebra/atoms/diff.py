"""The differences of neighbours. It is linear, so it needs no rows of its own."""

from typing import Any

import numpy as np

from dantzig_lab.algebra.expressions.vectors import Mapped, vec
from dantzig_lab.core.linalg.matrix import selection


def diff(v: Any) -> Any:
    """The vector of v[j + 1] − v[j], one shorter than v."""
    vector = vec(v)
    first = np.arange(max(vector.size - 1, 0))
    result = Mapped(selection(first + 1, vector.size) - selection(first, vector.size), vector, "diff({})")
    return result if vector.leaves else result.value(lambda leaf: np.zeros(0))
