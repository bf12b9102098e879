"""max(v, 0), entry by entry: the least t ≥ 0 with v ≤ t."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.expressions.vectors import vec
from dantzig_lab.core.linalg.blas import Array

from .atom import Atom, Curvature

if TYPE_CHECKING:
    from dantzig_lab.algebra.compiler.terms import Reader


class Positive(Atom):
    name, curvature = "pos", Curvature.INCREASING

    def evaluate(self, values: Array) -> Array:
        return np.maximum(values, 0)

    def bound_above(self, reader: Reader, argument: Affine) -> Affine:
        excess = reader.add_bounding(self.size, "excess", lower=0.0)
        reader.add_rows("below", argument - excess, -np.inf, 0.0)
        return excess


def pos(v: Any) -> Any:
    """The positive part of a vector, or of one expression."""
    return Positive(vec(v)).result()
