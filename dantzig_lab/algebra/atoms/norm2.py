"""‖v‖₂, the Euclidean norm: the least t with (t, v) in a second-order cone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.expressions.vectors import vec
from dantzig_lab.core.linalg.blas import Array

from .atom import Norm

if TYPE_CHECKING:
    from dantzig_lab.algebra.compiler.terms import Reader


class Norm2(Norm):
    name = "norm2"

    def of_group(self, values: Array) -> float:
        return float(np.linalg.norm(values))

    def bound_above(self, reader: Reader, argument: Affine) -> Affine:
        entries, owner = self.members(argument)
        length, inside = reader.add_bounding(self.size, "length"), reader.add_defined(entries, "inside")
        reader.add_cones(length, inside, owner)
        return length


def norm2(v: Any, groups: Any = None) -> Any:
    """√Σvⱼ². With `groups`, the vector of each group's."""
    return Norm2(vec(v), groups).result()
