"""Huber's loss: the least u²/2 + δ|s| with u + s = v."""

from typing import Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.canonical.columns import ORDINARY
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.algebra.expressions.vectors import Namer, Vector
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import as_parameter

from .absolute import split
from .quadratic import Quadratic, Squares


class Huber(Quadratic):
    name = "huber"

    def __init__(self, argument: Vector, delta: float) -> None:
        super().__init__(argument)
        self.delta = delta

    def evaluate(self, values: Array) -> Array:
        inlier = np.minimum(np.abs(values), self.delta)
        return inlier**2 / 2 + self.delta * (np.abs(values) - inlier)

    def squares(self, reader: Lowering, argument: Affine) -> Squares:
        inlier = Affine.of_columns(reader.add_columns(self.size, reader.name_for("inlier"), ORDINARY))
        if reader.is_linear(argument):
            outlier = split(reader, argument - inlier)
        else:  # then it cannot be negative
            outlier = reader.add_bounding(self.size, "outlier", lower=0.0)
            reader.add_rows("below", argument - inlier - outlier, -np.inf, 0.0)
        return Squares(inlier, np.arange(self.size), outlier * self.delta, weight=0.5)

    def text(self, name: Namer) -> str:
        return f"huber({self.children[0].text(name)}, {self.delta:g})"


def huber(v: Any, delta: float = 1.0) -> Any:
    """Huber's loss of each entry: v²/2 up to |v| = δ, and δ(|v| − δ/2) beyond. It is convex.

    In an objective it keeps a model quadratic. In a constraint it needs a solver that takes cones.

    Parameters
    ----------
    v : lazy vector or matrix, an indexed component, one expression, or numbers
    delta : float, default 1
        Where the loss turns from quadratic to linear, as in ``scipy.special.huber``.

    Returns
    -------
    lazy vector or matrix
        With v's shape and labels. Of one expression it is an expression, and of numbers it is numbers.

    Examples
    --------
    >>> dl.huber([0.5, -3], 1)
    array([0.125, 2.5  ])
    """
    return Huber(vec(v), as_parameter(delta, "huber's delta")).result()
