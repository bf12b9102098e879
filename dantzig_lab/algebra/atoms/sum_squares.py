"""‖v‖₂². It is a quadratic term in an objective, and a cone anywhere else."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.expressions.vectors import vec
from dantzig_lab.core.linalg.blas import Array

from .atom import Norm

if TYPE_CHECKING:
    from dantzig_lab.algebra.compiler.terms import Reader


def bound_squares(reader: Reader, argument: Affine) -> Affine:
    """t ≥ ‖v‖² is the cone (t/k + k)/2 ≥ ‖(v, (t/k − k)/2)‖, for any k > 0. It is best scaled at k = ‖v‖."""
    k = np.sqrt(reader.expected_size)
    square = reader.add_bounding(1, "square")
    head = reader.add_defined(square * (0.5 / k) + k / 2, "head", exactly=True)
    tail = [reader.add_defined(argument, "inside"), reader.add_defined(square * (0.5 / k) + -k / 2, "side", True)]
    reader.add_cones(head, Affine.stack(tail), np.zeros(len(argument) + 1, int))
    return square


class SumSquares(Norm):
    name = "sum_squares"

    def of_group(self, values: Array) -> float:
        return float(values @ values)

    def bound_above(self, reader: Reader, argument: Affine) -> Affine:
        return bound_squares(reader, argument)


def sum_squares(v: Any) -> Any:
    """Σvⱼ²."""
    return SumSquares(vec(v)).result()
