"""Atoms that apply a smooth function to each entry."""

from typing import ClassVar

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine, Refusal
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.smooth import ConvexFunction, SmoothFunction

from .atom import Atom

NEEDS = {1: "a convex argument", -1: "a concave argument", 0: "a linear argument"}
INSTEAD = {"log": "; the log of a sum of exponentials is log_sum_exp, and log(1 + exp(v)) is logistic"}


class Smooth(Atom):
    """`sign` times its function."""

    function: ClassVar[SmoothFunction]
    sign: ClassVar[float] = 1.0

    @classmethod
    def check(cls, reader: Lowering, argument: Affine, term: object) -> None:
        """A convex function that rises takes a convex argument, and one that falls takes a concave one."""
        direction = cls.function.direction if isinstance(cls.function, ConvexFunction) else 0
        if not (reader.is_convex(argument * direction) if direction else reader.is_linear(argument)):
            raise Refusal(f"is not convex: in {term}, {cls.name} needs {NEEDS[direction]}{INSTEAD.get(cls.name, '')}")

    def evaluate(self, values: Array) -> Array:
        with np.errstate(all="ignore"):  # outside the domain it is NaN or infinite, as in NumPy
            return self.sign * self.function.value(values) + 0.0

    def argument(self, reader: Lowering) -> Affine:
        argument = reader.lower(self.children[0])
        self.check(reader, argument, self)
        if argument.is_constant and not np.isfinite(values := self.evaluate(argument.offset)).all():
            raise Refusal(f"takes {self.name} of {argument.offset[np.isfinite(values).argmin()]:g}, in {self!r}")
        return argument

    def bound_above(self, reader: Lowering, argument: Affine) -> Affine:
        inputs, outputs = reader.add_smooth(self.function, self.size, self.name, self)
        reader.define_arguments(self.function, inputs, argument, reader.linear_rows(argument))
        return Affine.of_columns(outputs) * self.sign
