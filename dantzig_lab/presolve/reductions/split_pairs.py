"""v and w, which every row takes as v − w, become one column with a kink."""

from dataclasses import replace

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Point
from dantzig_lab.core.separable import Blend, Separable, others, scatter
from dantzig_lab.presolve.chain import Reduction


def _opposites(program: Separable) -> tuple[Array, Array]:
    """Pairs of linear columns of which one is minus the other."""
    is_candidate = program.columns.is_linear & ~program.columns.is_free
    probe = program.A.fingerprints() if np.count_nonzero(is_candidate) > 1 else np.zeros(len(is_candidate))
    candidates = np.flatnonzero(is_candidate & (probe != 0))
    candidates = candidates[np.argsort(np.abs(probe[candidates]))]
    first = np.flatnonzero(probe[candidates[:-1]] == -probe[candidates[1:]])
    first = first[np.diff(first, prepend=-2) > 1]  # no column is in two pairs
    pairs = np.sort(candidates[np.array([first, first + 1])], axis=0)
    return pairs[0], pairs[1]


class WithoutSplitPairs(Reduction):
    def __init__(self, program: Separable) -> None:
        self.program = program
        self._width = program.shape[1]
        f = program.columns
        plus, minus = _opposites(program)
        possible = Blend(f.at(plus), f.at(minus).of(-1.0)).is_possible
        self._plus = plus[possible]
        self._minus = minus[possible]
        if possible.any():
            self._blend, self._kept = (
                Blend(f.at(self._plus), f.at(self._minus).of(-1.0)),
                others(self._width, self._minus),
            )
            self.program = replace(program, columns=f.replaced(self._plus, self._blend.functions)).with_columns(
                self._kept
            )

    def apply(self, x: Array, multipliers: Array) -> Point:
        return Point((x - scatter(self._width, self._plus, x[self._minus]))[self._kept], multipliers)

    def postsolve(self, x: Array, multipliers: Array) -> Point:
        whole = scatter(self._width, self._kept, x)
        whole[self._plus], negated = self._blend.split(whole[self._plus])
        whole[self._minus] = 0.0 - negated
        return Point(whole, multipliers)
