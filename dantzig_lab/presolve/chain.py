"""What a rewrite is, and several of them as one."""

from collections.abc import Callable
from typing import Any, Protocol

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Point


class Rewrite(Protocol):
    """It is made from a program, and an optimum of either program maps to an optimum of the other."""

    @property
    def program(self) -> Any:
        """The rewritten program; the very same object if there was nothing to do."""

    def apply(self, x: Array, multipliers: Array) -> Point:
        """From the original to the rewritten."""

    def invert(self, x: Array, multipliers: Array) -> Point:
        """From the rewritten to the original."""


class Chain:
    def __init__(self, program: Any, *makers: Callable[[Any], Rewrite]) -> None:
        self.program = program
        self.steps: list[Rewrite] = []
        for make in makers:
            self.add(make)

    def add(self, make: Callable[[Any], Rewrite]) -> bool:
        """Returns whether the step changed anything."""
        step = make(self.program)
        if changed := step.program is not self.program:
            self.steps.append(step)
            self.program = step.program
        return changed

    def apply(self, x: Array, multipliers: Array) -> Point:
        for step in self.steps:
            x, multipliers = step.apply(x, multipliers)
        return Point(x, multipliers)

    def invert(self, x: Array, multipliers: Array) -> Point:
        for step in reversed(self.steps):
            x, multipliers = step.invert(x, multipliers)
        return Point(x, multipliers)
