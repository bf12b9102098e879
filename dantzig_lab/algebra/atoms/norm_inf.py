"""‖v‖∞, the largest absolute value: the least t with −t ≤ v ≤ t."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.expressions.vectors import vec
from dantzig_lab.core.linalg.blas import Array

from .atom import Norm

if TYPE_CHECKING:
    from dantzig_lab.algebra.compiler.terms import Reader


class NormInf(Norm):
    name = "norm_inf"

    def of_group(self, values: Array) -> float:
        return np.abs(values).max(initial=0)

    def bound_above(self, reader: Reader, argument: Affine) -> Affine:
        peak = reader.add_bounding(self.size, "peak", lower=0.0)
        if argument.matrix.blocks:  # or X would stand in both sets of rows
            argument = reader.add_defined(argument, "inside")
        entries, owner = self.members(argument)
        reader.add_rows("below", entries - peak[owner], -np.inf, 0.0)
        if reader.is_linear(argument):
            reader.add_rows("above", entries + peak[owner], 0.0, np.inf)
        return peak


def norm_inf(v: Any, groups: Any = None) -> Any:
    """max |vⱼ|. With `groups`, the vector of each group's."""
    return NormInf(vec(v), groups).result()
