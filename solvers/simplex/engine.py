"""The parametric simplex method for the Dantzig selector (§5), on the k × k block alone.

The data are shifted until the starting basis is optimal, and the shift is then withdrawn as t falls from 1
to 0. The basis stays optimal all the way: each time a slack or a value is about to leave its bounds, one
pivot repairs it. With only λ shifted every pivot is a dual simplex pivot and the breakpoints are the exact
path. With both sides shifted, the same loop takes any starting point to a vertex.
"""

from collections.abc import Iterator

import numpy as np

from dantzig_lab.core.blas import Array

from .columns import Universe
from .factor import BlockInverse, SingularBasis
from .side import Block, Side

# Slacks may end this far outside their bounds, relative to the bound: well inside any certificate.
FEASIBLE = 1e-10
# A value this small beside the largest, both weighted by their columns' norms, is rounding error.
NEGLIGIBLE = 1e-13
# A pivot this small beside the terms that were summed to make it is rounding error.
PIVOT = 1e-13
# The inverse is rebuilt when a solve's error would move the tight slacks by this many tolerances.
DRIFT = 10.0
# Random shifts of this relative size break ties, so that t falls at every pivot and no basis can recur.
PERTURBATION = 1e-6
# After this many pivots at one t, ties are broken at random, which ends a cycle with probability one.
PATIENCE = 10


class Simplex:
    def __init__(self, universe: Universe, lam: float, lam_unit: float) -> None:
        """The basis {r, s} of (5.1): β = 0 and z = 0, optimal once λ is shifted up to λmax."""
        self.primal = Side(0, universe, lam, FEASIBLE * lam_unit)
        self.dual = Side(1, universe, 1.0, FEASIBLE)
        self.primal.bound_shift = max(np.abs(universe.Xty).max() - lam, 0.0)
        self.inverse = BlockInverse()
        self.t = 1.0
        self._lam_unit = lam_unit
        self._random = np.random.default_rng(0)
        self._age = self._stalled = 0

    def other(self, side: Side) -> Side:
        return self.primal if side.axis else self.dual

    def start_at(self, universe: Universe, beta: tuple[Array, Array], z: tuple[Array, Array]) -> None:
        """Take the basis of these (index, value) pairs, whose block must be square and nonsingular."""
        for side, (index, value) in ((self.primal, beta), (self.dual, z)):
            side.place(universe, index, np.where(value < 0, -1.0, 1.0), value)
        self._invert()
        self.shift()

    def widen(self, universe: Universe) -> None:
        """Keep the basis, in a universe that has the old one at its front."""
        for side in (self.primal, self.dual):
            side.place(universe, side.index, side.sign, side.value)
        self.shift()

    def shift(self) -> None:
        """Shift the data so that the present point is a strictly complementary optimum at t = 1."""
        self.t, primal = 1.0, self.primal
        level = np.median(np.abs(primal.slack[self.dual.index])) if primal.k else np.abs(primal.slack).max()
        primal.bound_shift = max(level - primal.bound, PERTURBATION * self._lam_unit)
        for side in (primal, self.dual) if primal.k else (primal,):
            other, bound = self.other(side), side.bound + side.bound_shift
            # A slack outside its bound goes about as far inside, so the worst is met neither first nor last.
            excess = np.clip(np.abs(side.slack) - bound, PERTURBATION * bound, bound / 2)
            inside = bound - excess * self._random.uniform(0.5, 1.5, len(excess))
            wanted = np.clip(side.slack, -inside, inside)
            wanted[other.index] = bound * other.sign
            side.shift, side.slack = wanted - side.slack, wanted

    def pivots(self) -> Iterator[None]:
        """Withdraw the shift. Yields at each breakpoint, before its pivot; ends at t = 0."""
        sides = [side for side in (self.primal, self.dual) if side.moves]
        while sides:
            blocks = [(block, side) for side in sides if (block := self._next_block(side))]
            if not blocks:
                break
            block, side = min(blocks, key=lambda pair: pair[0].step)
            self._advance(sides, block.step)
            yield
            self._pivot(side, block)
        self._advance(sides, self.t)
        self._polish()

    def _advance(self, sides: list[Side], step: float) -> None:
        self._stalled = 0 if step > 1e-14 * self.t else self._stalled + 1
        self.t -= step
        for side in sides:
            side.value += step * side.value_rate
            side.slack += step * side.slack_rate

    def _aim(self, side: Side) -> tuple[Array, float]:
        """Find how `side` changes as t falls. Returns its slacks at t = 0, and their error on the tight set."""
        other = self.other(side)
        wanted = (-side.gain * side.bound_shift) * other.sign
        if side.shift is not None:
            wanted += side.gain * side.shift[other.index]
        side.value_rate = self.inverse.solve(side.axis, wanted)
        side.slack_rate = side.response(side.value_rate)
        if side.shift is not None:
            side.slack_rate -= side.shift
        final = side.slack + self.t * side.slack_rate
        return final, (np.abs(final[other.index] - side.bound * other.sign).max() if side.k else 0.0)

    def _next_block(self, side: Side) -> Block | None:
        """The first slack or value of `side` to leave its bounds as t falls, if any does before t = 0."""
        final, error = self._aim(side)
        # On its way down from λmax the path needs accuracy only beside the λ it has reached.
        if (
            error > DRIFT * (side.tolerance + FEASIBLE * self.t * side.bound_shift)
            and self._age > side.k // 16
        ):
            self._refresh()
            final, error = self._aim(side)
        # A copy of a tight slack carries the same error as its twin, and must not be taken for a violation.
        size = np.abs(final)
        crossing = (size > side.bound + side.tolerance + 2 * error).nonzero()[0]
        ahead = np.sign(final[crossing])
        room = np.maximum((side.bound + self.t * side.bound_shift) - ahead * side.slack[crossing], 0.0)
        fractions = room / (room + (size[crossing] - side.bound))

        ending = side.sign * (side.value + self.t * side.value_rate)
        slots = (ending < 0).nonzero()[0]
        if slots.size:
            weighted = ending * side.norms[side.index]
            slots = slots[weighted[slots] < -NEGLIGIBLE * weighted.max()]
            left = np.maximum(side.sign[slots] * side.value[slots], 0.0)
            fractions = np.concatenate((fractions, left / (left - ending[slots])))
        if not fractions.size:
            return None
        first = fractions.argmin()
        if self._stalled > PATIENCE:
            first = self._random.choice(np.flatnonzero(fractions <= fractions[first] + 1e-14))
        step = self.t * fractions[first]
        if first < crossing.size:
            return Block(step, crossing[first], ahead[first])
        return Block(step, slots[first - crossing.size], 0.0)

    def _pivot(self, side: Side, block: Block) -> None:
        """`side` is blocked, which frees the other side to move until it is blocked in turn."""
        other, inverse = self.other(side), self.inverse
        if block.sign:  # a slack became tight: its multiplier leaves zero
            solved = inverse.solve(other.axis, side.held.row(block.where, side.k))
            direction = np.concatenate((solved, (-1.0,))) * -block.sign
            other.append(block.where, block.sign)
        else:  # a value reached zero: its constraint is released
            direction = inverse.unit_solve(other.axis, block.where) * (-other.gain * side.sign[block.where])
        change = other.response(direction)
        if not block.sign:
            change[side.index[block.where]] += side.sign[block.where]
        noise = np.abs(change[side.index] / side.norms[side.index]).max() if side.k else 0.0
        change[side.index] = 0.0
        if not block.sign:
            change[side.index[block.where]] = -side.sign[block.where]

        stop = self._ratio_test(other, direction, change, noise)
        other.value += stop.step * direction
        other.slack += stop.step * change
        if stop.sign:
            entering = inverse.solve(side.axis, other.held.row(stop.where, side.k))
            side.append(stop.where, stop.sign)
        else:
            other.remove(stop.where)
        if not block.sign:
            side.remove(block.where)

        if block.sign and stop.sign:
            inverse.grow(other.axis, solved, entering, other.gain * block.sign * change[stop.where])
        elif block.sign:
            inverse.replace(other.axis, stop.where, solved)
        elif stop.sign:
            inverse.replace(side.axis, block.where, entering)
        else:
            inverse.shrink(other.axis, stop.where, block.where)
        self._age += 1

    def _ratio_test(self, side: Side, direction: Array, change: Array, noise: float) -> Block:
        """Harris's test: of the blocks that come first within the tolerance, take the largest pivot."""
        norms = side.norms[side.index]
        falling = direction * side.sign * -norms
        terms = np.abs(falling).sum()
        speed = np.abs(change)
        bound = side.bound + self.t * side.bound_shift
        room = bound - np.sign(change) * side.slack
        # Speed over room is largest for the first to block, and needs no care for slacks that stand still.
        urgency = speed / (np.maximum(room, 0.0) + side.tolerance)
        urgency *= speed > (PIVOT * terms + 10 * noise) * side.norms
        left = np.maximum(side.sign * side.value * norms, 0.0)
        fading = falling / (left + (NEGLIGIBLE * left.max() + 1e-150))
        fading *= falling > PIVOT * terms
        most = max(urgency.max(), fading.max())
        if not most > 0:
            raise SingularBasis
        slacks = ((speed >= most * room) & (urgency > 0)).nonzero()[0]
        slots = ((falling >= most * left) & (fading > 0)).nonzero()[0]
        pick = 0
        if slacks.size + slots.size > 1:
            pivots = np.concatenate((speed[slacks] / side.norms[slacks], falling[slots]))
            if self._stalled > PATIENCE:
                pivots *= self._random.uniform(0.01, 1, pivots.size)
            pick = pivots.argmax()
        if pick < slacks.size:
            j = slacks[pick]
            return Block(max(room[j], 0.0) / speed[j], j, 1.0 if change[j] > 0 else -1.0)
        slot = slots[pick - slacks.size]
        return Block(left[slot] / falling[slot], slot, 0.0)

    def _invert(self) -> None:
        self.inverse.refactor(self.primal.held.block(self.dual.index, self.dual.held))
        self._age = 0

    def _refresh(self) -> None:
        self._invert()
        self._polish()

    def _polish(self) -> None:
        """Recompute both sides' slacks, with iterative refinement to make the tight ones tight."""
        for side in (self.primal, self.dual):
            other = self.other(side)
            offset = side.offset if side.shift is None else side.offset + self.t * side.shift
            wanted = (side.bound + self.t * side.bound_shift) * other.sign
            side.slack = offset + side.response(side.value)
            for _ in range(2):
                side.value += side.gain * self.inverse.solve(side.axis, wanted - side.slack[other.index])
                side.slack = offset + side.response(side.value)

    def point(self, side: Side) -> tuple[Array, Array]:
        """The support and its values, less those that only rounding error keeps from zero."""
        weighted = side.sign * side.value * side.norms[side.index]
        keep = np.abs(weighted) > NEGLIGIBLE * weighted.max(initial=0)
        return side.index[keep], side.value[keep]
