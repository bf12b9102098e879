"""Python's `abs` of a vector: v = plus − minus with both parts ≥ 0, and |v| ≤ plus + minus."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.core.linalg.blas import Array

from .atom import Atom

if TYPE_CHECKING:
    from dantzig_lab.algebra.compiler.terms import Reader


def split(reader: Reader, argument: Affine) -> Affine:
    if not reader.is_linear(argument):  # then it cannot be negative
        return argument
    plus, minus = (reader.add_bounding(len(argument), role, lower=0.0) for role in ("plus", "minus"))
    reader.add_rows("split", argument - plus + minus, 0.0, 0.0)
    return plus + minus


class Absolute(Atom):
    name = "abs"

    def evaluate(self, values: Array) -> Array:
        return np.abs(values)

    def bound_above(self, reader: Reader, argument: Affine) -> Affine:
        return split(reader, argument)

    def entry(self, j: int) -> Any:
        return abs(self.children[0].entry(j))
