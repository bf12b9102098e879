"""The largest entry, which is how a comparison of vectors is kept: v ≤ w is max(v − w) ≤ 0."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.core.linalg.blas import Array

from .atom import Curvature, Norm

if TYPE_CHECKING:
    from dantzig_lab.algebra.compiler.terms import Reader


class Largest(Norm):
    name, curvature = "max", Curvature.INCREASING

    def of_group(self, values: Array) -> float:
        return values.max(initial=-np.inf)

    def bound_above(self, reader: Reader, argument: Affine) -> Affine:
        peak = reader.add_bounding(1, "peak", may_be_negative=True)
        reader.add_rows("below", argument - peak[np.zeros(len(argument), int)], -np.inf, 0.0)
        return peak
