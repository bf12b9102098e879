"""‖v‖₁, the sum of the absolute values."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.expressions.vectors import vec
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import selection

from .absolute import split
from .atom import Norm

if TYPE_CHECKING:
    from dantzig_lab.algebra.compiler.terms import Reader


class Norm1(Norm):
    name = "norm1"

    def of_group(self, values: Array) -> float:
        return np.abs(values).sum()

    def bound_above(self, reader: Reader, argument: Affine) -> Affine:
        entries, owner = self.members(split(reader, argument))
        return entries.mapped(selection(owner, self.size).T)


def norm1(v: Any, groups: Any = None) -> Any:
    """Σ|vⱼ|. With `groups`, the vector of each group's."""
    return Norm1(vec(v), groups).result()
