"""Smooth functions of one number, such as exp, and the terms that apply them to a program's columns.

Each function is in its atom's file, in algebra/atoms.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from .linalg.blas import Array


class ConeEntry(NamedTuple):
    """A linear function of a term's argument, of its value, and of a helping variable of its own."""

    argument: float = 0.0
    value: float = 0.0
    helper: float = 0.0
    constant: float = 0.0


@dataclass(frozen=True)
class SmoothFunction(ABC):
    """φ(u), entry by entry. Its methods must not overflow where the result is a finite number."""

    lower: ClassVar[float] = -np.inf
    """Its domain is the numbers from this upwards."""
    direction: ClassVar[int] = 0
    """1 if it rises everywhere, −1 if it falls, and otherwise 0."""
    values: ClassVar[tuple[float, float]] = -np.inf, np.inf
    """Bounds on its values."""
    centre: ClassVar[float] = 0.0
    """A point well inside its domain, with a slope that is not zero, from which a solver may start."""

    @abstractmethod
    def value(self, u: Array) -> Array: ...

    @abstractmethod
    def slope(self, u: Array) -> Array: ...

    @abstractmethod
    def curvature(self, u: Array) -> Array: ...


class ConvexFunction(SmoothFunction):
    """One that is strictly convex. A concave atom is the negative of one."""

    slopes: ClassVar[tuple[float, float]]
    """The limits of its slope, between which its conjugate is finite."""
    cones: ClassVar[tuple[tuple[ConeEntry, ConeEntry, ConeEntry], ...]]
    """φ(argument) ≤ value, as triples (a, b, c) with b·exp(a/b) ≤ c. Those are exponential cones."""

    @abstractmethod
    def conjugate(self, s: Array) -> Array:
        """φ*(s), the greatest s·u − φ(u). So the tangent of slope s is s·u − φ*(s)."""

    @abstractmethod
    def point_of_slope(self, s: Array) -> Array:
        """The u at which the slope is s."""


class SmoothTerms(NamedTuple):
    """x[values] = φ(x[arguments]). No other term shares these columns, and no product or cone has a value.

    A convex function's value is only ever pushed down, so a solver may take ≥ for =.
    """

    function: SmoothFunction
    arguments: Array
    values: Array


@dataclass(frozen=True)
class Functions:
    """A program's functions as one, on a vector that has an entry for each of its terms in turn."""

    runs: tuple[tuple[SmoothFunction, slice], ...]

    @classmethod
    def of(cls, terms: tuple[SmoothTerms, ...]) -> Functions:
        ends = np.cumsum([0, *(len(each.values) for each in terms)]).tolist()
        return cls(tuple((each.function, slice(*ends[k : k + 2])) for k, each in enumerate(terms)))

    @property
    def are_convex(self) -> bool:
        return all(isinstance(function, ConvexFunction) for function, _ in self.runs)

    def _applied(self, method: str, values: Array) -> Array:
        with np.errstate(all="ignore"):  # outside a domain the result is NaN
            return np.concatenate([getattr(function, method)(values[run]) for function, run in self.runs])

    def _repeated(self, values: list[object]) -> Array:
        return np.repeat(np.array(values), [run.stop - run.start for _, run in self.runs], axis=0)

    def value(self, u: Array) -> Array:
        return self._applied("value", u)

    def slope(self, u: Array) -> Array:
        return self._applied("slope", u)

    def curvature(self, u: Array) -> Array:
        return self._applied("curvature", u)

    def conjugate(self, s: Array) -> Array:
        return self._applied("conjugate", s)

    def point_of_slope(self, s: Array) -> Array:
        return self._applied("point_of_slope", s)

    @property
    def lower(self) -> Array:
        return self._repeated([function.lower for function, _ in self.runs])

    @property
    def centre(self) -> Array:
        return self._repeated([function.centre for function, _ in self.runs])

    @property
    def slopes(self) -> Array:
        """The least and the greatest, as two rows. They are infinite for a function that is not convex."""
        return self._repeated([getattr(function, "slopes", (-np.inf, np.inf)) for function, _ in self.runs]).T
