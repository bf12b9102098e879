"""Running sums, as the recurrence s[j] = s[j − 1] + v[j], which has three entries to a row."""

from typing import Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine, Refusal
from dantzig_lab.algebra.canonical.columns import ORDINARY
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.algebra.expressions.nodes import grid_of, rearranged
from dantzig_lab.algebra.expressions.protocol import implements
from dantzig_lab.algebra.expressions.shaping import axis_of
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.algebra.expressions.vectors import Namer, Vector
from dantzig_lab.core.linalg.blas import Array

from .atom import Atom


class RunningSum(Atom):
    """It is linear, so it keeps its argument's curvature."""

    name = "cumsum"

    def __init__(self, argument: Vector, axis: int) -> None:
        super().__init__(argument)
        self.axis = axis

    def evaluate(self, values: Array) -> Array:
        return np.cumsum(values.reshape(self.shape), self.axis).reshape(-1)

    def _steps(self, sums: Affine) -> Affine:
        """s[j] − s[j − 1], where the first of each line has nothing before it."""
        grid = grid_of(self)
        is_later = np.indices(self.shape)[self.axis].reshape(-1) > 0
        return sums - sums[np.roll(grid, 1, self.axis).reshape(-1)] * is_later.astype(float)

    def bound_above(self, reader: Lowering, argument: Affine) -> Affine:
        sums = reader.add_bounding(self.size, "running", may_be_negative=not reader.keeps_magnitude_convex(argument))
        reader.add_rows("running_above", argument - self._steps(sums), -np.inf, 0.0)
        return sums

    def rewrite(self, reader: Lowering) -> Affine:
        argument = reader.lower(self.children[0])
        if argument.is_constant:
            return Affine.constant(self.evaluate(argument.offset))
        if reader.is_linear(argument):
            sums = Affine.of_columns(reader.add_columns(self.size, reader.name_for("running"), ORDINARY))
            reader.add_rows("running_is", argument - self._steps(sums), 0.0, 0.0)
            return sums
        for sign in (1.0, -1.0):
            if reader.is_convex(argument * sign):
                return self.bound_above(reader, argument * sign) * sign
        raise Refusal(f"is not convex: in {self!r}, cumsum needs an argument that is convex or concave throughout")

    def text(self, name: Namer) -> str:
        return f"cumsum({self.children[0].text(name)}{f', axis={self.axis}' if self.ndim == 2 else ''})"


@implements(np.cumsum)
def cumsum(v: Any, axis: int | None = None) -> Any:
    """The running sums v[0], v[0] + v[1], and so on. It is linear.

    Parameters
    ----------
    v : lazy vector of shape (n,) or matrix, an indexed component, or numbers
    axis : {0, 1}, optional
        For a matrix: 0 runs down the columns, and 1 along the rows. Without it, the matrix is flattened.

    Returns
    -------
    lazy vector or matrix
        With v's shape and labels. Of numbers, it is numbers.

    Examples
    --------
    >>> dl.cumsum([1, 2, 3])
    array([1., 3., 6.])
    """
    vector = vec(v)
    if axis is None and vector.ndim != 1:
        vector = rearranged(vector, grid_of(vector).ravel(), None, "{}")
    return RunningSum(vector, axis_of(vector, axis or 0)).result()
