"""The parametric simplex method for the Dantzig selector (§5), on the k × k block alone.

The data are shifted until the starting basis is optimal, and the shift is then withdrawn as t falls from 1
to 0. The basis stays optimal all the way: each time a slack or a value is about to leave its bounds, one
pivot repairs it. With only λ shifted every pivot is a dual simplex pivot and the breakpoints are the exact
path. With both sides shifted, the same loop takes any starting point to a vertex.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.blas import dasum

from dantzig_lab.core.linalg.blas import Array, peak
from dantzig_lab.solvers.base import FEASIBLE, PATIENCE, slack_tolerance

from .columns import Candidates
from .factor import BlockInverse, SingularBasis
from .side import Side, Stop

# A value this small beside the largest, both weighted by their columns' norms, is rounding error.
NEGLIGIBLE = 1e-13
TINY = 1e-150  # keeps 0/0 out of the ratio tests
# A pivot this small beside the terms that were summed to make it is rounding error.
PIVOT = 1e-13
# A solve whose relative residual is above this is refined, and casts doubt on the inverse.
DOUBTFUL = 1e-11
# Without doubt, the slacks are still recomputed this often.
POLISH_EVERY = 64
# Random shifts of this relative size break ties, so that t falls at every pivot and no basis can recur.
PERTURBATION = 1e-6


class Simplex:
    def __init__(self, candidates: Candidates, lam: float, lam_floor: float) -> None:
        """The basis {r, s} of (5.1): β = 0 and z = 0, optimal once λ is shifted up to λmax."""
        self._lam_floor = lam_floor
        self.primal = Side(0, candidates, lam, 0.0)
        self.dual = Side(1, candidates, 1.0, FEASIBLE)
        self._aim_at(lam, np.abs(self.primal.slack).max())
        self.inverse = BlockInverse()
        self._random = np.random.default_rng(0)
        self._age = self._stalled = 0
        self._doubt = False

    def _aim_at(self, lam: float, present: float) -> None:
        self.t = 1.0
        self.primal.bound = lam
        self.primal.bound_shift = max(present - lam, 0.0)
        self.primal.tolerance = slack_tolerance(lam, self._lam_floor)

    def other(self, side: Side) -> Side:
        return self.primal if side.axis else self.dual

    def start_at(self, candidates: Candidates, beta: tuple[Array, Array], z: tuple[Array, Array]) -> None:
        """Take the basis of these (index, value) pairs, whose block must be square and nonsingular."""
        for side, (index, value) in ((self.primal, beta), (self.dual, z)):
            side.place(candidates, index, np.where(value < 0, -1.0, 1.0), value)
        self._invert()
        self.shift()

    def resume(self, candidates: Candidates, lam: float, *sides: tuple[Array, Array, Array]) -> None:
        """Take a basis that is optimal at this λ, as an index, signs and values for each side."""
        for side, (index, sign, value) in zip((self.primal, self.dual), sides, strict=True):
            side.place(candidates, index, sign, value)
        self._aim_at(lam, lam)
        self._invert()

    def widen(self, candidates: Candidates) -> None:
        """Keep the basis, among other candidates. Follow this with `shift` or `descend`."""
        position = np.zeros(candidates.members.max() + 1, int)
        position[candidates.members] = np.arange(len(candidates.members))
        for side in (self.primal, self.dual):
            side.place(candidates, position[side.candidates.members[side.index]], side.sign, side.value)

    def descend(self, lam: float) -> None:
        """From an optimal basis, follow the exact path down to a smaller λ."""
        self._aim_at(lam, self.primal.bound if self.primal.k else np.abs(self.primal.slack).max())

    def shift(self) -> None:
        """Shift the data so that the present point is a strictly complementary optimum at t = 1."""
        self.t = 1.0
        primal = self.primal
        level = np.median(np.abs(primal.slack[self.dual.index])) if primal.k else np.abs(primal.slack).max()
        primal.bound_shift = max(level - primal.bound, PERTURBATION * primal.bound)
        for side in (primal, self.dual) if primal.k else (primal,):
            other = self.other(side)
            bound = side.bound + side.bound_shift
            # A slack outside its bound goes about as far inside, so the worst is met neither first nor last.
            excess = np.clip(np.abs(side.slack) - bound, PERTURBATION * bound, bound / 2)
            inside = bound - excess * self._random.uniform(0.5, 1.5, len(excess))
            wanted = np.clip(side.slack, -inside, inside)
            wanted[other.index] = bound * other.sign
            side.shift = wanted - side.slack
            side.slack = wanted

    def pivots(self) -> Iterator[None]:
        """Withdraw the shift. Yields at each breakpoint, before its pivot; ends at t = 0."""
        sides = [side for side in (self.primal, self.dual) if side.moves]
        while stops := [(stop, side) for side in sides if (stop := self._next_stop(side))]:
            stop, side = stops[0] if stops[0][0].step <= stops[-1][0].step else stops[-1]
            self._stalled = 0 if stop.step > 1e-14 * self.t else self._stalled + 1
            self._advance(sides, stop.step)
            if not self.dual.moves and self.t * self.primal.bound_shift <= self.primal.tolerance:
                break  # what is left of the shift is below the rounding error
            if self._doubt or self._age % POLISH_EVERY == POLISH_EVERY - 1:
                self._mend()
                self._advance(sides, np.clip(self._distance(side, stop), -1e-6 * self.t, 1e-6 * self.t))
            yield
            self._pivot(side, stop)
        self._advance(sides, self.t)
        self._mend(rounds=2)

    def _advance(self, sides: list[Side], step: float) -> None:
        self.t -= step
        for side in sides:
            side.move(step, side.value_rate, side.slack_rate)

    def _distance(self, side: Side, stop: Stop) -> float:
        """The step, forwards or back, that lands on the stop."""
        at = stop.where
        if stop.sign:
            room = side.bound + self.t * side.bound_shift - stop.sign * side.slack[at]
            closing = stop.sign * side.slack_rate[at] + side.bound_shift
        else:
            room = side.sign[at] * side.value[at]
            closing = -side.sign[at] * side.value_rate[at]
        return room / closing if closing > 0 else 0.0

    def _refined(self, side: Side, values: Array, tight: Array, wanted: Array) -> tuple[Array, Array]:
        """The slacks' response to `values`, which are refined in place if it misses `wanted` on `tight`.

        Also returns the miss that remains.
        """
        change = side.response(values)
        miss = wanted - change[tight]
        if peak(miss) > DOUBTFUL * peak(change):
            self._doubt = True
            values[: tight.size] += self.inverse.solve(side.axis, miss, side.gain)
            change = side.response(values)
            miss = wanted - change[tight]
        return change, miss

    def _find_rates(self, side: Side) -> None:
        """How the values and the slacks change as t falls, with the tight slacks kept tight."""
        other = self.other(side)
        wanted = -side.bound_shift * other.sign
        if side.shift is not None:
            wanted += side.shift[other.index]
        side.value_rate = self.inverse.solve(side.axis, wanted, side.gain)
        side.slack_rate, _ = self._refined(side, side.value_rate, other.index, wanted)
        if side.shift is not None:
            side.slack_rate -= side.shift

    def _first_slack_to_close(self, side: Side) -> tuple[float, Stop | None]:
        """It is the one that would overshoot most by t = 0, for the room it has. That ratio is its urgency."""
        other = self.other(side)
        final = side.slack + self.t * side.slack_rate
        # A copy of a tight slack carries the same error as its twin, and must not be taken for a violation.
        allowed = side.bound + side.tolerance + 2 * peak(final[other.index] - side.bound * other.sign)
        room = side.room(self.t, final)
        urgency = (np.abs(final) - allowed) / self._padded(room, 1e-6 * side.tolerance)
        if urgency[j := int(urgency.argmax())] <= 0:
            return 0.0, None
        before = max(room[j], 0.0)
        overshoot = abs(final[j]) - side.bound
        return urgency[j], Stop(self.t * before / (before + overshoot), j, 1.0 if final[j] > 0 else -1.0)

    def _first_value_to_vanish(self, side: Side, urgency: float) -> Stop | None:
        """If it is more urgent than this."""
        left = side.weight * side.value
        ending = side.weight * (side.value + self.t * side.value_rate)
        negligible = NEGLIGIBLE * peak(ending) + TINY
        fading = (-negligible - ending) / self._padded(left, negligible)
        if not fading[slot := int(fading.argmax())] > urgency:
            return None
        before = max(left[slot], 0.0)
        return Stop(self.t * before / (before - ending[slot]), slot, 0.0)

    def _next_stop(self, side: Side) -> Stop | None:
        """The first slack or value of `side` to leave its bounds as t falls, if any does before t = 0."""
        self._find_rates(side)
        urgency, closing = self._first_slack_to_close(side)
        return (self._first_value_to_vanish(side, urgency) if side.k else None) or closing

    def _padded(self, room: Array, padding: float) -> Array:
        """Padded so that, of those with no room, the fastest blocks first; after a stall, a random one."""
        if self._stalled > PATIENCE:
            return np.maximum(room, padding * self._random.uniform(0.01, 1, len(room)) ** 2)
        return np.maximum(room, padding)

    def _pivot(self, side: Side, cause: Stop) -> None:
        """`side` is blocked, which frees the other side to move until it is blocked in turn."""
        other = self.other(side)
        inverse = self.inverse
        wanted = np.zeros(side.k)
        if cause.sign:  # a slack became tight: its multiplier leaves zero
            solved = inverse.solve(other.axis, side.held.row(cause.where, side.k))
            direction = np.concatenate((solved * -cause.sign, (cause.sign,)))
            other.append(cause.where, cause.sign)
        else:  # a value reached zero: its constraint is released
            wanted[cause.where] = -side.sign[cause.where]
            direction = inverse.unit_solve(other.axis, cause.where) * (other.gain * wanted[cause.where])
        change, miss = self._refined(other, direction, side.index, wanted)
        noise = peak(miss / side.weight)
        change[side.index] = wanted

        stop = self._ratio_test(other, direction, change, noise)
        other.move(stop.step, direction, change)
        if stop.sign:
            entering = inverse.solve(side.axis, other.held.row(stop.where, side.k))
            side.append(stop.where, stop.sign)
        else:
            other.remove(stop.where)
        if not cause.sign:
            side.remove(cause.where)

        if cause.sign and stop.sign:
            inverse.grow(other.axis, solved, entering, other.gain * cause.sign * change[stop.where])
        elif cause.sign:
            inverse.replace(other.axis, stop.where, solved)
        elif stop.sign:
            inverse.replace(side.axis, cause.where, entering)
        else:
            inverse.shrink(other.axis, stop.where, cause.where)
        self._age += 1

    def _ratio_test(self, side: Side, direction: Array, change: Array, noise: float) -> Stop:
        """The first slack or value of `side` to block. The padding favours large pivots, as Harris's test does."""
        speed, room = np.abs(change), side.room(self.t, change)  # of the slacks
        falling, left = -direction * side.weight, side.value * side.weight  # of the values
        urgency = speed / self._padded(room, side.tolerance)
        fading = falling / self._padded(left, NEGLIGIBLE * peak(left) + TINY)
        j = int(urgency.argmax())
        slot = int(fading.argmax())
        least_fall = PIVOT * dasum(falling)
        least_speed = least_fall + 10 * noise
        is_rounding_error = speed[j] <= least_speed * side.norms[j] or 0 < falling[slot] <= least_fall
        if is_rounding_error:  # choose again, among the pivots that are large enough
            urgency *= speed > least_speed * side.norms
            fading *= falling > least_fall
            j = int(urgency.argmax())
            slot = int(fading.argmax())
        if not max(urgency[j], fading[slot]) > 0:
            raise SingularBasis
        if urgency[j] > fading[slot]:
            return Stop(max(room[j], 0.0) / speed[j], j, 1.0 if change[j] > 0 else -1.0)
        return Stop(max(left[slot], 0.0) / falling[slot], slot, 0.0)

    def _invert(self) -> None:
        self.inverse.refactor(self.primal.held.block(self.dual.index, self.dual.held))
        self._age = 0

    def _mend(self, rounds: int = 1) -> None:
        """Recompute both sides' slacks, with iterative refinement to make the tight ones tight."""
        if self._doubt and self._age > self.primal.k // 16:  # a new inverse costs about k/16 pivots
            self._invert()
        self._doubt = False
        for side in (self.primal, self.dual):
            other = self.other(side)
            wanted = (side.bound + self.t * side.bound_shift) * other.sign
            for _ in range(rounds):
                side.measure(self.t)
                correction = self.inverse.solve(side.axis, wanted - side.slack[other.index], side.gain)
                side.value += correction
            side.slack += side.response(correction)

    def point(self, side: Side) -> tuple[Array, Array]:
        """The support and its values, less those that only rounding error keeps from zero."""
        weighted = side.weight * side.value
        keep = np.abs(weighted) > NEGLIGIBLE * weighted.max(initial=0)
        return side.index[keep], side.value[keep]
