"""A working set of rows and columns, and the barrier method's iterate on it.

Terms near their bounds join the set, already centred, and those far from them leave. The set starts from a
given point, or from nothing, and then grows by a fraction at a time.
"""

import numpy as np

from dantzig_lab.core.linalg.blas import Array, largest
from dantzig_lab.core.program import Point
from dantzig_lab.core.separable import Separable, scatter

from .cones import Cones
from .costs import as_sparse, cheapest_plan, with_thin_blocks_written_out, working_set_cost
from .pricing import Prices, Pricing
from .restricted import Restricted
from .terms import ABOVE, LOWER, Iterate, TermSystem, pairs_of

FEWEST = 48  # terms that may join at once, however small the set
GROWTH = 0.35  # and beyond that, this share of the set
JOIN, LEAVE, NEAR_START = 0.08, 0.28, 0.15  # margins
KEEP = 6  # a term stays while its share of the objective is above this many μ
UNSETTLED_SHARE = 0.1  # while the violated outsiders are this share of the set, its margins mislead and none leaves
MOST_LEAVES = 2  # so that the set must settle
# Violated outsiders mean that the set's optimum is off. Every pair is then pushed back from its bound, by this
# many times their share of the set and at most this far; without the push the steps shrink to nothing.
PUSH = 0.45
MOST_PUSH = 0.25
WARM_PUSH = 0.1
WORTH_RESTARTING = 1.75  # times the whole program's cost, since the iterations so far are lost
SURPRISING = 2.0  # once the set costs this many times what was expected, a sparse system is weighed again
SAMPLED = 16  # joining rows that are compared, each with the next
PARALLEL = 0.99  # their median cosine, above which they are crowded
SPREAD = 5  # rows then join for each column, and none leaves
DIVERGED = 1e6  # progress; the set then has no optimum, or one that is far from the program's
AFFORDABLE = 100.0  # times a working set's cost, which the whole program may have when the set has diverged
VIOLATED = -1e-11
# With no linear cost, the first μ is this share of a typical square, or of a column's pull from all its rows.
SHARE_OF_SQUARES = 0.01
SHARE_OF_PULLS = 0.1
FURTHEST_EQUATION = 3.0  # from being met at the start, in its own units


def _typical(values: Array, default: float = 1.0) -> float:
    usable = values[np.isfinite(values) & (values > 0)]
    return float(np.median(usable)) if usable.size else default


def _spread(margin: Array, count: int) -> Array:
    """The worst of each run of candidates. The worst of all would be neighbours, and say no more than one of them."""
    candidates = np.flatnonzero(margin < JOIN)
    run = np.arange(len(candidates)) * count // max(len(candidates), 1)
    order = np.lexsort((margin[candidates], run))
    return candidates[order[np.diff(run, prepend=-1) != 0]]


class MovingSet:
    def __init__(self, program: Separable, start: Point | None, whole: bool) -> None:
        self.pricing = Pricing(with_thin_blocks_written_out(program))
        written_out, self._is_local, self._whole_cost, self._expected_cost = cheapest_plan(self.pricing, whole)
        self._is_growing = False
        self._is_crowded = False
        self.is_sparse = written_out is not None
        self.program = program = written_out or self.pricing.program
        if self.is_sparse:
            self.pricing.is_dense = np.zeros(program.shape[0], bool)
        self.n = program.shape[1]
        size = sum(program.shape)
        self.leaves = np.zeros(size, int)
        self.part: Restricted = None  # type: ignore[assignment]
        if start is None:
            prices = self.pricing.at(self.pricing.rest.copy(), np.zeros(0, int), np.zeros(0))
            inside = np.zeros(size, bool)
        else:
            x = np.clip(start.x, program.columns.lower, program.columns.upper)
            priced = np.flatnonzero(start.multipliers)
            prices = self.pricing.at(x, self.n + priced, -start.multipliers[priced])
            inside = np.r_[x != self.pricing.rest, start.multipliers != 0]
            near = (prices.margin < NEAR_START) & ~inside
            for side in (slice(self.n), slice(self.n, None)):
                inside[side][
                    largest(np.where(near, -prices.margin, -np.inf)[side], min(near[side].sum(), inside[side].sum()))
                ] = True
        self.is_whole = self.is_sparse or self._whole_cost <= self._expected_cost
        if self.is_whole:
            self.restart(prices, with_everything=True)
        else:
            self.begin(self._enlarged(inside, prices), prices, start is not None)

    def _violation(self, value: Array) -> Array:
        """How far each row is above its bounds, or below them if negative."""
        g = self.program.rows
        t = value[self.n :]
        return t - np.clip(t, g.lower, g.upper)

    def _are_crowded(self, rows: Array, inside: Array) -> bool:
        """Whether the rows are nearly parallel, as neighbours on a fine grid are. Once some are, all count as such."""
        if not self._is_crowded and len(rows) >= FEWEST and not self.leaves.any():
            columns = np.flatnonzero(inside[: self.n] | self.pricing.is_pinned[: self.n])
            if len(columns) > 1:
                G = self.program.A.submatrix(np.sort(rows)[:SAMPLED], columns)
                lengths = np.linalg.norm(G, axis=1)
                cosines = np.abs(np.einsum("ij,ij->i", G[1:], G[:-1])) / (lengths[1:] * lengths[:-1])
                self._is_crowded = bool(np.median(cosines) > PARALLEL)
        return self._is_crowded

    def _enlarged(self, inside: Array, prices: Prices, is_infeasible: bool = True) -> Array:
        """With the outsiders that are most violated or nearest to it, and columns that can mend violated rows."""
        n = self.n
        pricing = self.pricing
        chosen = inside.copy()
        for side in (slice(n), slice(n, None)):
            margin = np.where(inside[side], np.inf, prices.margin[side])
            room = max(FEWEST, int(GROWTH * np.count_nonzero((inside & pricing.is_priced)[side])))
            joining = largest(-margin, min(np.count_nonzero(margin < JOIN), room))
            if side.start and self._are_crowded(joining, inside):
                joining = _spread(margin, max(FEWEST, SPREAD * int(chosen[:n].sum())))
            chosen[side][joining] = True
        violation = self._violation(prices.value)
        is_far_out = chosen[n:] & ~inside[n:] & (prices.margin[n:] < -0.5)
        is_stranded = (violation != 0) & ~pricing.is_dense & ~inside[n:]
        chosen[:n] |= pricing.partners(1.0 * (is_far_out | is_stranded | (pricing.needs_columns & ~inside[n:])))
        if is_infeasible:
            unmet = violation * (chosen | pricing.is_pinned)[n:] * ~is_far_out
            relief = np.where(chosen[:n], 0.0, pricing.relieving(unmet)) if unmet.any() else np.zeros(n)
            count = min(
                np.count_nonzero(relief), max(FEWEST, np.count_nonzero(unmet), np.count_nonzero(chosen[:n]) // 2)
            )
            chosen[largest(relief, count)] = True
        chosen[0] |= not chosen[:n].any()
        return pricing.completed(chosen)

    def begin(self, inside: Array, prices: Prices, is_warm: bool) -> None:
        """Start afresh on this set: find its natural units, and centre every pair."""
        self.inside = inside
        size = len(inside)
        x = np.where(inside[: self.n], prices.value[: self.n], self.pricing.rest)
        is_dense = self.pricing.is_dense
        self.part = part = Restricted(self.program, inside, is_dense, x, self.part, self.is_sparse, self._is_local)
        f = part.functions
        width = part.width
        t = prices.value[part.terms]
        # x must move about as far as one column must to mend the rows, or to reach their kinks and minima.
        aim = np.where(
            f.curvature > 0, -f.right / np.where(f.curvature > 0, f.curvature, 1), np.where(f.has_kink, f.kink, t)
        )
        needed = np.where(part.cone_of >= 0, t, np.clip(aim, f.lower, f.upper) - t)
        needed[:width] = 0
        norms = self._column_norms()
        steps = np.abs(part.transposed_times(needed)) / norms
        moved = np.abs(x - self.pricing.rest)[part.columns] * norms
        reach = np.quantile(moved[moved > 0], 0.9) if moved.any() else 0.5 * steps.max()
        self._reach = reach or _typical(np.abs(np.r_[f.lower, f.upper] - np.tile(t, 2)))
        self.state = Iterate(x, np.zeros((4, size)), np.zeros((4, size)), np.zeros(size), np.ones(size), 1.0)
        self._set_units(prices)
        # That reach falls short where an equation is light beside the other rows, as Σw = 1 is beside X.
        misses = np.abs(needed / self.state.unit[part.terms])[f.lower == f.upper]
        if (shortfall := misses.max(initial=0) / FURTHEST_EQUATION) > 1:
            self._reach *= shortfall
            self._set_units(prices)
        self.state.mu = self._typical_share(prices)
        push = WARM_PUSH if is_warm else 1.0
        self._centre(part.terms, prices, push, push)
        self.system = TermSystem(part, self.state)
        self.waited = 0

    def _typical_share(self, prices: Prices) -> float:
        """What a term adds to the objective as it moves by its unit. Linear costs tell best, if there are any."""
        part = self.part
        f = part.functions
        unit = self.state.unit[part.terms]
        linear = np.maximum(np.abs(f.left), np.abs(f.right)) * unit
        pulled = np.abs(prices.slope[part.terms]) * unit
        of_squares = SHARE_OF_SQUARES * _typical(pulled + f.curvature * unit**2, 100)
        of_pulls = SHARE_OF_PULLS * _typical(pulled[: part.width], 0)
        return _typical(linear[: part.width], 0) or _typical(linear, 0) or max(of_squares, of_pulls)

    def _column_norms(self) -> Array:
        """In the dense rows, if there are any. A column that has none is taken to be like the others."""
        part = self.part
        norms = np.sqrt(np.einsum("ij,ij->j", part.G, part.G) if len(part.G) else part.St.power(2).sum(axis=1))
        return np.where(norms > 0, norms, _typical(norms))

    def _set_units(self, prices: Prices) -> None:
        """A range's unit is its half width, or the size of its like's violations while those are larger."""
        part = self.part
        f = self.part.functions
        sizes = part.row_sizes(self._reach / self._column_norms())
        sizes = np.where(sizes > 0, sizes, _typical(sizes))
        is_priced_row = self.pricing.is_priced[part.terms] & (part.terms >= self.n)
        t = prices.value[part.terms]
        distance = np.minimum(t - f.lower, f.upper - t)[is_priced_row]
        violated = -distance[distance < 0]
        spread = np.quantile(np.abs(distance), 0.5) if distance.size else 0.0
        half = ((f.upper - f.lower) / 2)[is_priced_row]
        floor = _typical(violated, 0) if len(violated) > 0.1 * len(distance) else 0.0
        sizes[is_priced_row] = np.minimum(
            np.maximum(np.where(np.isfinite(half), half, spread or np.inf), floor), sizes[is_priced_row]
        )
        self.state.unit[part.terms] = sizes

    def _centre(self, terms: Array, prices: Prices, room: float, mu: float) -> None:
        """Give these terms pairs at least `room` from their bounds, whose products are about `mu`; in natural units."""
        state = self.state
        f = self.pricing.functions.at(terms)
        t = prices.value[terms]
        unit = state.unit[terms]
        slope = prices.slope[terms] - f.curvature * t
        mu = mu * state.mu
        half = (f.right - f.left) / 2
        inner = np.minimum(room, 1.0) * half
        kinked = np.clip(slope, f.left + inner, f.right - inner)
        multiplier = np.array([kinked - slope, slope - kinked, f.right - kinked, kinked - f.left])
        slack = np.array([t - f.lower, f.upper - t, t - f.kink, f.kink - t])
        has = pairs_of(f)
        # A column rests on its bound with a multiplier; a row is off its bound with none.
        is_resting = has[:ABOVE] & (slack[:ABOVE] <= 0) & (terms < self.n)
        floor = room * np.where(is_resting, np.maximum(np.abs(f.right), state.mu / unit), 0)
        bound_dual = np.where(
            is_resting, np.maximum(np.abs(multiplier[:ABOVE]), floor), np.maximum(multiplier[:ABOVE], 0)
        )
        slack[:ABOVE] = np.where(is_resting, mu / bound_dual, np.maximum(np.abs(slack[:ABOVE]), room * unit))
        multiplier[:ABOVE] = np.maximum(bound_dual, mu / slack[:ABOVE])
        slack[ABOVE:] = np.maximum(slack[ABOVE:], 0) + mu / multiplier[ABOVE:]
        state.slack[:, terms] = np.where(has, slack, 0)
        state.dual[:, terms] = np.where(has, multiplier, 0)
        state.equality_dual[terms] = (slope - f.right) * (f.lower == f.upper)
        self._centre_cones(np.sort(terms[terms >= self.n]), prices, room, mu)

    def _centre_cones(self, terms: Array, prices: Prices, room: float, mu: float) -> None:
        terms = terms[self.program.cone_of[terms - self.n] >= 0]
        if not terms.size:
            return
        state = self.state
        cones = Cones(self.program.cone_of[terms - self.n])
        size = np.sqrt(cones.total(state.unit[terms] ** 2))
        z = -prices.slope[terms]
        s = cones.inside(prices.value[terms], room * size)
        is_resting = (
            np.isin(terms - self.n, self.pricing.group_rows)
            & (cones.total(np.abs(prices.value[terms])) == 0)[cones.owner]
        )
        heads = z[cones.heads]
        shrink = np.minimum(1, (1 - min(room, 0.9)) * heads / np.maximum(cones.tail_norm(z), 1e-300))
        shrunk = np.where(cones.J > 0, z, z * shrink[cones.owner])
        dual = cones.inside(z, np.zeros(len(size))) + mu * cones.inverse(s)
        # At the optimum the head's dual is its column's cost. From far below that, the steps shrink to nothing.
        dual[cones.heads] = np.maximum(dual[cones.heads], self.pricing.head_costs(terms[cones.heads] - self.n))
        state.slack[LOWER, terms] = np.where(is_resting, mu * cones.inverse(shrunk), s)
        state.dual[LOWER, terms] = np.where(is_resting, shrunk, dual)

    def _push(self, push: float) -> None:
        state = self.state
        terms = self.part.terms
        f = self.part.functions
        unit = state.unit[terms]
        has = pairs_of(f)
        half = (f.right - f.left) / 2
        has[LOWER] |= self.pricing.is_cone_head[terms]
        state.slack[:, terms] += has * push * np.array([unit, unit, *[state.mu / np.where(half > 0, half, 1)] * 2])
        multiplier = state.dual[:, terms] + has * push * np.array([state.mu / unit, state.mu / unit, half, half])
        multiplier[ABOVE:] /= 1 + push  # a kink's two prices must still add up to its width
        state.dual[:, terms] = multiplier

    def prices(self, x: Array, slope: Array) -> Prices:
        whole = self.pricing.rest.copy()
        whole[self.part.columns] = x
        return self.pricing.at(whole, self.part.terms, slope)

    def violated(self, prices: Prices) -> int:
        is_stranded = (self._violation(prices.value) != 0) & ~self.pricing.is_dense & (self.program.row_counts != 0)
        return int(
            np.count_nonzero(~self.inside & ((prices.margin < VIOLATED) | np.r_[np.zeros(self.n, bool), is_stranded]))
        )

    def _idle(self, prices: Prices) -> Array:
        """The members that are far from mattering."""
        state = self.state
        n = self.n
        pricing = self.pricing
        share = np.r_[
            np.abs(prices.value[:n] - pricing.rest) / state.unit[:n],
            np.abs(prices.slope[n:]) * state.unit[n:] / state.mu,
        ]
        groups = pricing.groups
        share[pricing.group_columns] = np.sqrt(groups.total(share[pricing.group_columns] ** 2))[groups.owner]
        return (
            self.inside
            & pricing.is_priced
            & (prices.margin > LEAVE)
            & (share * np.minimum(prices.margin, 1) < KEEP * self.system.progress)
        )

    def is_outgrown(self) -> bool:
        """Whether the set is so wide, or so far astray, that it is quicker to start again on the whole program."""
        cost = working_set_cost(self.pricing, self.part.width)
        if self._is_growing and cost > WORTH_RESTARTING * self._whole_cost:
            return True
        if self.system.progress > DIVERGED and self._whole_cost < AFFORDABLE * cost:
            return True
        if cost < SURPRISING * self._expected_cost:
            return False
        self._expected_cost = cost
        return as_sparse(self.pricing, min(cost, self._whole_cost)) is not None

    def move(self, prices: Prices) -> None:
        violated = self.violated(prices)
        progress = self.system.progress
        members = max(int(np.count_nonzero(self.inside & self.pricing.is_priced)), 1)
        share = violated / members
        self._is_growing = share >= UNSETTLED_SHARE
        idle = self._idle(prices) & (self.leaves < MOST_LEAVES) & (not self._is_growing)
        idle[self.n :] &= not self._is_crowded
        self.waited = 0
        if not violated and idle.sum() <= 0.1 * members:
            return
        self.system.save()
        del self.system  # its factorisation is as large as the block that is about to be made
        before = self.inside
        self.leaves = self.leaves + idle
        enlarged = self._enlarged(before, prices, is_infeasible=False) if violated else before
        self.inside = self.pricing.completed(
            (enlarged & ~idle) | scatter(len(idle), self.part.columns[:1], 1).astype(bool)
        )
        self.state.x = np.where(self.inside[: self.n], prices.value[: self.n], self.pricing.rest)
        self.part = Restricted(self.program, self.inside, self.pricing.is_dense, self.state.x, self.part)
        push = min(PUSH * share, MOST_PUSH)
        self._set_units(prices)
        self._push(push)
        self._centre(np.flatnonzero(self.inside & ~before), prices, min(0.3, np.sqrt(progress)) + push, progress + push)
        self.system = TermSystem(self.part, self.state)

    def restart(self, prices: Prices, with_everything: bool) -> None:
        inside = np.ones(len(self.leaves), bool) if with_everything else self._enlarged(self.inside, prices)
        self.begin(inside, self.pricing.at(self.pricing.rest.copy(), np.zeros(0, int), np.zeros(0)), is_warm=False)
