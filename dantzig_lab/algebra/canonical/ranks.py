"""A sorted 1-norm with coarser weights, which needs far fewer rows and can be made exact at the optimum.

Cut the ranks into blocks, and give each block the mean of its weights. That norm is nowhere above the true one, so the
model that has it is a relaxation. The two agree at any v whose sorted |v| is constant within each block, and a sparse
answer needs few blocks for that. So an optimum of the relaxation at which they agree is an optimum of the model.
"""

from typing import NamedTuple

import numpy as np

from dantzig_lab.core.linalg.blas import Array

from .affine import Affine

AGREE = 1e-11  # of the norm, which is as many digits as the certificate asks of any row

REAL_FALL = 1e-6  # of the largest; a smaller one is the solver's rounding
MARGIN = 1.2  # the next answer may have this many times the nonzeros, and one round costs more than the spare cuts


def first_cuts(count: int) -> Array:
    """The ranks at which a block begins, other than the first."""
    return 2 ** np.arange((count - 1).bit_length())


def averaged(weights: Array, cuts: Array) -> Array:
    starts = np.r_[0, cuts]
    sizes = np.diff(np.r_[starts, len(weights)])
    return np.repeat(np.minimum.accumulate(np.add.reduceat(weights, starts) / sizes), sizes)


class Ranked(NamedTuple):
    """A sorted norm in a compiled program."""

    argument: Affine
    weights: Array
    cuts: Array

    def finer_cuts(self, x: Array) -> Array:
        """With a cut at every rank as far as the sorted sizes at x fall; or the same cuts, if the norms agree there."""
        cuts = self.cuts
        sizes = np.sort(np.abs(self.argument.at(x)))[::-1]
        norm = self.weights @ sizes
        if norm - averaged(self.weights, cuts) @ sizes <= AGREE * norm:
            return cuts
        falls = -np.diff(sizes)
        falls[cuts - 1] = 0
        last_fall = np.flatnonzero(falls >= REAL_FALL * falls.max())[-1] + 1
        return np.union1d(cuts, np.arange(1, min(int(MARGIN * last_fall) + 1, len(sizes))))
