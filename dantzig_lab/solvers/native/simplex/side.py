"""One side of the Dantzig selector's basis. The primal and the dual have the same shape:

    side     variable   support   slack           bounded by   tight on
    primal   β          J         Xᵀy − XᵀXβ      λ            I, with the signs of z
    dual     z          I         XᵀXz            1            J, with the signs of β

So one class serves both, and a primal pivot is a dual pivot with the sides exchanged.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy

from dantzig_lab.core.linalg.blas import Array

from .columns import Candidates, HeldColumns


class Stop(NamedTuple):
    """What stops a step: a slack that reaches its bound on the side `sign`, or (sign 0) a value that reaches 0."""

    step: float
    where: int
    """The slack's index, or the value's slot."""
    sign: float


class Side:
    def __init__(self, axis: int, candidates: Candidates, bound: float, tolerance: float) -> None:
        self.axis = axis
        self.gain = 1.0 if axis else -1.0
        self.bound = bound
        self.tolerance = tolerance
        self.place(candidates, np.zeros(0, int), np.zeros(0), np.zeros(0))

    def place(self, candidates: Candidates, index: Array, sign: Array, value: Array) -> None:
        """Take this support, with no shift. Later the slacks gain t·shift, and their bound t·bound_shift."""
        size = len(candidates.members)
        self.candidates = candidates
        self.norms = candidates.norms
        self.held = HeldColumns(candidates, index)
        self._slots = np.zeros(size + 1, int), *np.zeros((3, size + 1))
        self._resize(len(index))
        self.index[:] = index
        self.sign[:] = sign
        self.value[:] = value
        self.weight[:] = self.sign * self.norms[self.index]
        self.shift: Array | None = None
        self.bound_shift = 0.0
        self.measure(0.0)
        self.value_rate = np.zeros(0)
        self.slack_rate = np.zeros(0)

    def measure(self, t: float) -> None:
        """Recompute the slacks through X itself, which loses half as many digits as going through XᵀX."""
        image = self.candidates.image(self.index, self.value)
        self.slack = self.candidates.correlate(image if self.axis else self.candidates.y - image)
        if self.shift is not None:
            self.slack += t * self.shift

    def _resize(self, k: int) -> None:
        """weight · value is a value's distance from zero, in units that do not depend on its column's norm."""
        index, sign, value, weight = self._slots
        self.k = k
        self.index = index[:k]
        self.sign = sign[:k]
        self.value = value[:k]
        self.weight = weight[:k]

    @property
    def moves(self) -> bool:
        """Whether anything on this side changes with t."""
        return self.shift is not None or self.bound_shift > 0

    def response(self, values: Array) -> Array:
        """The change in the slacks for this change in the values."""
        return self.held.times(values, self.gain)

    def room(self, t: float, heading: Array) -> Array:
        """How far each slack is from the bound that it is heading for."""
        room = np.copysign(1.0, heading)
        room *= self.slack
        return np.subtract(self.bound + t * self.bound_shift, room, out=room)

    def move(self, step: float, direction: Array, change: Array) -> None:
        if self.k:
            daxpy(direction, self.value, self.k, step)
        daxpy(change, self.slack, len(change), step)

    def append(self, j: int, sign: float) -> None:
        self.held.put(self.k, j)
        self._resize(self.k + 1)
        self.index[-1] = j
        self.sign[-1] = sign
        self.value[-1] = 0.0
        self.weight[-1] = sign * self.norms[j]

    def remove(self, slot: int) -> None:
        """The last of the support moves into `slot`."""
        self.held.move(self.k - 1, slot)
        for values in self._slots:
            values[slot] = values[self.k - 1]
        self._resize(self.k - 1)
