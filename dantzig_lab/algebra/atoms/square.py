"""v², entry by entry."""

from typing import Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.algebra.expressions.protocol import implements
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.core.errors import NotInLanguageError
from dantzig_lab.core.linalg.blas import Array

from .quadratic import Quadratic, Squares


class Square(Quadratic):
    name = "square"

    def evaluate(self, values: Array) -> Array:
        return values**2

    def squares(self, reader: Lowering, argument: Affine) -> Squares:
        return Squares(argument, np.arange(self.size))


@implements(np.square)
def square(v: Any) -> Any:
    """The square of each entry, which is also `v ** 2`."""
    return Square(vec(v)).result()


@implements(np.power, np.float_power)
def _power(base: Any, exponent: Any) -> Any:
    if not (np.isscalar(exponent) and exponent in (1, 2)):
        raise NotInLanguageError(f"np.power and ** take a vector of variables only to the power 2, not {exponent!r}")
    return square(base) if exponent == 2 else base
