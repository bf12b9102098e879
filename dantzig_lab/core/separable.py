"""A program with its slack, split and defined variables folded away.

    minimise Σⱼ fⱼ(xⱼ) + Σᵢ φᵢ(tᵢ),   where t = Ax + offset

Each f and φ is a convex function of one number: a weighted |t|, a square, an interval, or a sum of those.
A row's multiplier is −φᵢ′(tᵢ), as in a Program, so at an optimum fⱼ′(xⱼ) is entry j of Aᵀ·multipliers.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .linalg.blas import Array
from .linalg.matrix import Matrix


class PiecewiseQuadratic(NamedTuple):
    """½·curvature·t², plus a line whose slope turns from `left` to `right` at `kink`, on lower ≤ t ≤ upper."""

    lower: Array
    upper: Array
    kink: Array
    left: Array
    right: Array
    curvature: Array

    @classmethod
    def smooth(cls, lower: Array, upper: Array, slope: Any = 0.0, curvature: Any = 0.0) -> PiecewiseQuadratic:
        zero = np.zeros(len(lower))
        return cls(lower, upper, zero, zero + slope, zero + slope, zero + curvature)

    @classmethod
    def joined(cls, *parts: PiecewiseQuadratic) -> PiecewiseQuadratic:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def where(cls, flags: Array, flagged: PiecewiseQuadratic, other: PiecewiseQuadratic) -> PiecewiseQuadratic:
        return cls(*(np.where(flags, a, b) for a, b in zip(flagged, other, strict=True)))

    def at(self, index: Array) -> PiecewiseQuadratic:
        return PiecewiseQuadratic(*(values[index] for values in self))

    def replaced(self, index: Array, others: PiecewiseQuadratic) -> PiecewiseQuadratic:
        copies = PiecewiseQuadratic(*map(np.array, self))
        for values, new in zip(copies, others.tidied(), strict=True):
            values[index] = new
        return copies

    def tidied(self) -> PiecewiseQuadratic:
        """Without the kinks that are not inside their interval."""
        left = np.where(self.kink <= self.lower, self.right, self.left)
        right = np.where(self.kink >= self.upper, left, self.right)
        return self._replace(kink=np.where(left < right, self.kink, 0.0), left=left, right=right)

    @property
    def has_kink(self) -> Array:
        return self.left < self.right

    @property
    def is_linear(self) -> Array:
        return (self.left == self.right) & (self.curvature == 0)

    @property
    def is_interval(self) -> Array:
        return self.is_linear & (self.left == 0)

    @property
    def is_free(self) -> Array:
        """Whether it has neither a bound nor a kink."""
        return np.isinf(self.lower) & np.isinf(self.upper) & (self.left == self.right)

    @property
    def is_square(self) -> Array:
        return self.is_free & (self.curvature > 0)

    def of(self, factor: Any, shift: Any = 0.0) -> PiecewiseQuadratic:
        """The functions of s that these are of t = factor·s + shift."""
        ends = np.array([self.lower - shift, self.upper - shift]) / factor
        slopes = (np.array([self.left, self.right]) + self.curvature * shift) * factor
        kink = np.where(self.has_kink, (self.kink - shift) / factor, 0.0)
        return PiecewiseQuadratic(
            ends.min(0), ends.max(0), kink, slopes.min(0), slopes.max(0), self.curvature * factor**2
        )

    def plus(self, other: PiecewiseQuadratic) -> PiecewiseQuadratic:
        """Where both have a kink, it must be the same one."""
        return PiecewiseQuadratic(
            np.maximum(self.lower, other.lower),
            np.minimum(self.upper, other.upper),
            np.where(self.has_kink, self.kink, other.kink),
            self.left + other.left,
            self.right + other.right,
            self.curvature + other.curvature,
        )

    def values(self, t: Array) -> Array:
        """Up to a constant for each function."""
        return np.where(t < self.kink, self.left, self.right) * (t - self.kink) + self.curvature * t**2 / 2

    def slopes(self, t: Array) -> tuple[Array, Array]:
        """The least and the greatest slope at t. They differ at a kink, and one is infinite at a bound."""
        least = np.where(t <= self.lower, -np.inf, np.where(t <= self.kink, self.left, self.right))
        greatest = np.where(t >= self.upper, np.inf, np.where(t < self.kink, self.left, self.right))
        return least + self.curvature * t, greatest + self.curvature * t


class Blend:
    """The cheapest way to make t = u + v, where u and v each have an interval and a slope.

    As t rises the gentler of the two goes first, up to its upper end, and that is the kink.
    """

    def __init__(self, first: PiecewiseQuadratic, second: PiecewiseQuadratic) -> None:
        tied = (first.left == second.left) & np.isfinite(first.upper) & np.isfinite(second.lower)
        self._first_is_gentler = gentler = (first.left < second.left) | tied
        self._gentle = PiecewiseQuadratic.where(gentler, first, second)
        self._steep = PiecewiseQuadratic.where(gentler, second, first)
        self.is_possible = np.isfinite(self._gentle.upper) & np.isfinite(self._steep.lower)

    @property
    def functions(self) -> PiecewiseQuadratic:
        gentle = self._gentle
        steep = self._steep
        lower = gentle.lower + steep.lower
        upper = gentle.upper + steep.upper
        return PiecewiseQuadratic(lower, upper, gentle.upper + steep.lower, gentle.left, steep.left, gentle.curvature)

    def split(self, t: Array) -> tuple[Array, Array]:
        gentle = np.clip(t - self._steep.lower, self._gentle.lower, self._gentle.upper)
        steep = np.clip(t - self._gentle.upper, self._steep.lower, self._steep.upper)
        return np.where(self._first_is_gentler, gentle, steep), np.where(self._first_is_gentler, steep, gentle)


@dataclass(frozen=True, eq=False)
class Separable:
    A: Matrix
    offset: Array
    rows: PiecewiseQuadratic
    columns: PiecewiseQuadratic
    cone_of: Array
    """For each row, its cone or −1. A cone's rows are adjacent, and its first is at least the norm of the rest."""
    smoothing: Array | None = None
    """For each row, a κ that spreads its kink over a parabola of curvature 1/κ, as in Huber's loss.

    That is Moreau's smoothing of the kink. Only the barrier method takes it, so it comes from the last reduction.
    """

    @property
    def shape(self) -> tuple[int, int]:
        return self.A.shape

    @cached_property
    def in_blocks(self) -> tuple[Array, Array]:
        return self.A.in_blocks()

    @cached_property
    def column_counts(self) -> Array:
        """Each column's number of entries; −1 if it meets a block."""
        return np.where(self.in_blocks[1], -1, np.bincount(self.A.plain.indices, minlength=self.shape[1]))

    @cached_property
    def row_counts(self) -> Array:
        return np.where(self.in_blocks[0], -1, np.diff(self.A.plain.indptr))

    @cached_property
    def is_cone_head(self) -> Array:
        return (np.diff(self.cone_of, prepend=-1) != 0) & (self.cone_of >= 0)

    def values(self, x: Array) -> Array:
        return self.A.times(x) + self.offset

    def gentlest_slopes(self, t: Array, rows: Array) -> Array:
        """Of these rows' functions, where all the rows have the values t: the slope that is nearest to zero."""
        g = self.rows.at(rows)
        slopes = np.clip(0.0, *g.slopes(t[rows]))
        if self.smoothing is not None:
            soft = np.flatnonzero(self.smoothing[rows])
            on_parabola = (t[rows] - g.kink)[soft] / self.smoothing[rows[soft]]
            slopes[soft] = np.clip(on_parabola, g.left[soft], g.right[soft])
        return slopes

    def with_rows(self, rows: Array) -> Separable:
        return replace(
            self, A=self.A[rows], offset=self.offset[rows], rows=self.rows.at(rows), cone_of=self.cone_of[rows]
        )

    def with_columns(self, columns: Array) -> Separable:
        return replace(self, A=self.A[:, columns], columns=self.columns.at(columns))


def others(size: int, taken: Array) -> Array:
    """The positions below `size` that are not taken."""
    is_left = np.ones(size, bool)
    is_left[taken] = False
    return np.flatnonzero(is_left)


def scatter(size: int, index: Array, values: Any) -> Array:
    vector = np.zeros(size)
    vector[index] = values
    return vector
