"""The largest entry: the least t with v ≤ t."""

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.core.linalg.blas import Array

from .atom import Curvature, Norm


class Largest(Norm):
    name = "max"
    curvature = Curvature.INCREASING

    def of_group(self, values: Array) -> float:
        return values.max(initial=-np.inf)

    def bound_above(self, reader: Lowering, argument: Affine) -> Affine:
        is_nonnegative = not reader.is_linear(argument) and reader.keeps_magnitude_convex(argument)
        peak = reader.add_bounding(self.size, "peak", may_be_negative=not is_nonnegative)
        entries, owner = self.members(argument)
        reader.add_rows("below", entries - peak[owner], -np.inf, 0.0)
        return peak
