"""What a reduction is, and several of them as one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Point


class Reduction(ABC):
    """It is made from a program, and an optimum of either program maps to an optimum of the other."""

    program: Any
    """The reduced Program or Separable; the very same object if there was nothing to do."""

    @abstractmethod
    def apply(self, x: Array, multipliers: Array) -> Point:
        """From the original to the reduced."""

    @abstractmethod
    def postsolve(self, x: Array, multipliers: Array) -> Point:
        """From the reduced to the original."""

    def invert(self, x: Array, multipliers: Array) -> Point:
        """The released name of `postsolve`."""
        return self.postsolve(x, multipliers)


class Chain(Reduction):
    def __init__(self, program: Any, *makers: Callable[[Any], Reduction]) -> None:
        self.program = program
        self.steps: list[Reduction] = []
        for make in makers:
            self.add(make)

    def add(self, make: Callable[[Any], Reduction]) -> bool:
        """Returns whether the step changed anything."""
        step = make(self.program)
        if step.program is self.program:
            return False
        self.steps.append(step)
        self.program = step.program
        return True

    def apply(self, x: Array, multipliers: Array) -> Point:
        for step in self.steps:
            x, multipliers = step.apply(x, multipliers)
        return Point(x, multipliers)

    def postsolve(self, x: Array, multipliers: Array) -> Point:
        for step in reversed(self.steps):
            undo = getattr(step, "postsolve", None) or step.invert  # a step written for release 0.2.0 has only that
            x, multipliers = undo(x, multipliers)
        return Point(x, multipliers)
