"""A program with smooth terms, presolved."""

from typing import NamedTuple

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Point, Program
from dantzig_lab.core.separable import Separable

from .chain import Chain
from .reductions import presolved
from .reductions.folded import Folded

EDGE_SLOPE = -1e3  # stands for the slope of v·log v at zero; the conjugate there is zero to every digit
NEAR_KINK = 1e-6  # of the furthest that any column is from its own


class SmoothForm(NamedTuple):
    """The separable program, with what folded.py has set aside; and which of its rows are which."""

    chain: Chain
    terms: Folded
    curved: Array
    arguments: Array
    plain: Array

    @classmethod
    def of(cls, program: Program) -> "SmoothForm":
        chain = presolved(program)
        terms = chain.steps[0]
        assert isinstance(terms, Folded)
        return cls(chain, terms, *terms.rows_in(chain.program))

    @property
    def program(self) -> Separable:
        return self.chain.program

    def weights(self, multipliers: Array) -> Array:
        """What each term's value is charged, in the objective and through the curved rows."""
        return self.terms.costs - self.terms.B.transposed_times(multipliers[self.curved])

    def postsolve(self, x: Array, multipliers: Array) -> Point:
        """An interior point's columns that are all but on a kink, with a pull that keeps them there, are put on it."""
        f = self.program.columns
        pulls = self.program.A.transposed_times(multipliers) - f.curvature * f.kink
        room = np.minimum(f.right - pulls, pulls - f.left)
        distance = abs(x - f.kink)
        is_held = distance * (f.right - f.left) < room * NEAR_KINK * distance.max(initial=0)
        return self.chain.postsolve(np.clip(np.where(is_held, f.kink, x), f.lower, f.upper), multipliers)

    def with_true_slopes(self, x: Array, multipliers: Array) -> Point:
        """With each argument's multiplier worked out from the slope of its function there."""
        functions = self.terms.functions
        slopes = functions.slope(np.maximum(self.program.values(x)[self.arguments], functions.lower))
        slopes[slopes == -np.inf] = EDGE_SLOPE
        weights = self.weights(multipliers)
        multipliers = multipliers.copy()
        multipliers[self.arguments] = np.where(weights != 0, -weights * slopes, 0.0)
        return Point(x, multipliers)
