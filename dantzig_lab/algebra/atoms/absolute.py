"""`abs` of a vector: v = plus − minus with both parts ≥ 0, and |v| ≤ plus + minus."""

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.algebra.expressions.protocol import implements
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.pyomo_types import Expression

from .atom import Atom


def split(reader: Lowering, argument: Affine) -> Affine:
    if not reader.is_linear(argument):  # then it cannot be negative
        return argument
    plus = reader.add_bounding(len(argument), "plus", lower=0.0)
    minus = reader.add_bounding(len(argument), "minus", lower=0.0)
    reader.add_rows("split", argument - plus + minus, 0.0, 0.0)
    return plus + minus


class Absolute(Atom):
    name = "abs"

    def evaluate(self, values: Array) -> Array:
        return np.abs(values)

    def bound_above(self, reader: Lowering, argument: Affine) -> Affine:
        return split(reader, argument)

    def entry(self, j: int) -> Expression:
        return abs(self.children[0].entry(j))


implements(np.absolute, np.fabs)(Absolute)
