"""The greedy method in blocks, for least squares with any penalty on each coefficient alone, such as λ|βⱼ|.

A coefficient is at a corner of its penalty, which is a kink or a bound, or else it is free on one piece. The bounds on
(Xᵀr)ⱼ that keep it at a corner are the penalty's two slopes there. Those that are most violated join the free ones,
many on each pass over X, and a Newton step minimises over them all.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dpstrf

from dantzig_lab.core.linalg.blas import Array, largest, peak, product, scalar
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.separable import PiecewiseQuadratic, scatter
from dantzig_lab.solvers.base import Settings
from dantzig_lab.solvers.native.gram import WorkingGram

from . import matrix_free

FIRST_BATCH = 16
# A Cholesky pivot this small, relative to its column's squared norm, marks a dependent column.
DEPENDENT = 1e-10
MOST_STEPS = 150  # the barrier method is quicker than more
MOST_FACTORISED = 4000  # free coefficients


def independent_factor(gram: Array) -> tuple[Array, Array]:
    """The Cholesky factor of a largest independent set of the columns, and that set."""
    factor, failed = dpotrf(gram.T, lower=1, clean=0)
    if not failed and (factor.diagonal() ** 2 > DEPENDENT * gram.diagonal()).all():
        return factor, np.arange(len(gram))
    norms = np.sqrt(gram.diagonal())
    norms[norms == 0] = 1  # a column of zeros is dependent
    factor, order, rank, _ = dpstrf(gram / np.outer(norms, norms), tol=DEPENDENT, lower=1)
    kept = order[:rank] - 1
    return factor[:rank, :rank] * norms[kept, None], kept


class _Pieces(NamedTuple):
    """For the coefficients that may move: the ends of the piece that each is on, and the objective's fall along it."""

    members: Array
    lower: Array
    upper: Array
    pull: Array
    ridge: Array
    penalty: PiecewiseQuadratic


def _pieces(f: PiecewiseQuadratic, beta: Array, pull: Array, index: Array) -> _Pieces:
    is_below = (beta < f.kink) | ((beta == f.kink) & (pull < 0))
    lower = np.where(f.has_kink & ~is_below, f.kink, f.lower)
    upper = np.where(f.has_kink & is_below, f.kink, f.upper)
    return _Pieces(index, lower, upper, pull, f.curvature, f)


def _held_within(factor: Array, pull: Array, lower: Array, upper: Array) -> Array:
    """Newton's step, with each entry that passes a bound held there. A Schur complement saves factorising again."""
    free = step = dpotrs(factor, pull, lower=1)[0]
    held = np.zeros(0, int)
    ends = np.zeros(0)
    responses = np.zeros((len(pull), 0))
    while (outside := np.flatnonzero((step < lower) | (step > upper))).size:
        units = np.zeros((len(pull), outside.size), order="F")
        units[outside, np.arange(outside.size)] = 1
        held = np.concatenate([held, outside])
        ends = np.concatenate([ends, np.where(step < lower, lower, upper)[outside]])
        responses = np.hstack([responses, dpotrs(factor, units, lower=1)[0]])
        forces = dpotrs(dpotrf(responses[held], lower=1)[0], free[held] - ends, lower=1)[0]
        step = free - product(responses, forces)
        step[held] = ends
    return step


def _by_cholesky(gram: Array, factor: Array, kept: Array, pieces: _Pieces, before: Array) -> Iterator[Array]:
    """A bold step, which may take many coefficients to corners, and then a cautious one, which stops at the first."""
    if not kept.size:
        return
    lower = pieces.lower - before
    upper = pieces.upper - before
    step = np.zeros(len(before))
    pull = pieces.pull
    if len(kept) < len(before):  # a column that depends on the others goes to its nearer corner
        step = np.nan_to_num(np.where(-lower < upper, lower, upper), posinf=0)
        step[kept] = 0
        pull = pull - product(gram, step)
    step[kept] = _held_within(factor, pull[kept], lower[kept], upper[kept])
    yield step
    newton = dpotrs(factor, pieces.pull[kept], lower=1)[0]
    yield _to_first_corner(pieces, before, scatter(len(before), kept, newton))


def _by_conjugate_gradients(problem: Problem, pieces: _Pieces, goal: float) -> Array | None:
    chosen = problem.design.with_columns(pieces.members)
    weights = 1 / (1 / chosen.preconditioner + pieces.ridge)
    return matrix_free.conjugate_gradients(chosen, pieces.pull, weights, goal, pieces.ridge)


def _within(pieces: _Pieces, before: Array, step: Array) -> Array:
    """A step that reaches the end of a piece ends exactly there."""
    after = np.where(step <= pieces.lower - before, pieces.lower, before + step)
    return np.where(step >= pieces.upper - before, pieces.upper, after)


def _to_first_corner(pieces: _Pieces, before: Array, step: Array) -> Array:
    """As much of the step as keeps every coefficient on its piece."""
    room = np.where(step > 0, pieces.upper, pieces.lower) - before
    shares = np.divide(room, step, out=np.full(len(step), np.inf), where=step != 0)
    return np.where(shares <= min(shares.min(), 1), room, min(shares.min(), 1) * step)


def l1_penalty(lam: Array | float, p: int) -> PiecewiseQuadratic:
    lower, upper, zero = np.broadcast_to([[-np.inf], [np.inf], [0.0]], (3, p))
    return PiecewiseQuadratic(lower, upper, zero, zero - lam, zero + lam, zero)


class Descent:
    """β, with its residual and its correlations Xᵀr, which outlast a change of penalty."""

    def __init__(self, work: WorkingGram, beta: Array | None) -> None:
        self.work = work
        self.problem = work.problem
        self.has_gram = not matrix_free.suits(self.problem.design)
        self._factors: dict[tuple[bytes, bytes], tuple[Array, Array, Array]] = {}
        self.move_to(np.zeros(self.problem.p) if beta is None else beta)

    def move_to(self, beta: Array) -> None:
        problem = self.problem
        self.beta = beta.copy()
        self.r = problem.residual(beta) if beta.any() else problem.y
        self.correlation = problem.design.correlate(self.r) if beta.any() else problem.Xty

    def factorised(self, members: Array, ridge: Array) -> tuple[Array, Array, Array]:
        """Their Gram matrix with the ridge, and its `independent_factor`. The last is kept, since it often recurs."""
        key = members.tobytes(), ridge.tobytes()
        if key not in self._factors:
            self._factors.clear()
            gram = self.work.block(members, members)
            np.fill_diagonal(gram, gram.diagonal() + ridge)
            self._factors[key] = gram, *independent_factor(gram)
        return self._factors[key]

    def _take(self, pieces: _Pieces, step: Array) -> bool:
        """Returns whether the step lowers the objective, and so was taken."""
        before = self.beta[pieces.members]
        after = _within(pieces, before, step)
        step = after - before
        if self.has_gram:
            change = self.work.image(pieces.members, step)
        else:
            change = self.problem.design.with_columns(pieces.members).times(step)
        if not scalar(pieces.pull - pieces.ridge * step / 2, step) > scalar(change, change) / 2:
            return False
        self.beta[pieces.members] = after
        self.r = self.r - change
        self.correlation = self.problem.design.correlate(self.r)
        return True

    def _step(self, pieces: _Pieces, goal: float) -> bool:
        before = self.beta[pieces.members]
        if not self.has_gram:
            if (newton := _by_conjugate_gradients(self.problem, pieces, goal)) is not None:
                return any(self._take(pieces, newton / 2**k) for k in range(matrix_free.MOST_HALVINGS))
            self.has_gram = True
        if len(before) > MOST_FACTORISED:
            return False
        steps = _by_cholesky(*self.factorised(pieces.members, pieces.ridge), pieces, before)
        return any(self._take(pieces, step) for step in steps)

    def _entering(self, f: PiecewiseQuadratic, free: Array, violated: Array, sizes: Array, batch: int) -> Array:
        if not self.has_gram:
            strong = np.count_nonzero(sizes > matrix_free.STRONG * sizes.max(initial=0))
            batch = max(batch, matrix_free.FIRST_BATCH, int(strong)) if batch >= FIRST_BATCH else batch
        if not f.curvature[violated].all():
            # Past n columns with no ridge the Gram matrix is singular, so the last of that room is filled more slowly.
            room = self.problem.n + 1 - int(np.count_nonzero(f.curvature[free] == 0))
            batch = min(batch, room // (2 if self.has_gram else 4))
        return violated[largest(sizes, batch)] if batch > 0 else violated[:0]

    def run(self, f: PiecewiseQuadratic, settings: Settings, slack: float, most_steps: int = MOST_STEPS) -> bool:
        """Take block steps while they lower the objective. Returns whether each (Xᵀr)ⱼ is within `slack` of a slope."""
        least, greatest = f.slopes(self.beta)
        batch = max(FIRST_BATCH, int(np.count_nonzero(least == greatest)))
        for count in range(most_steps + 1):
            excess = self.correlation - np.minimum(np.maximum(self.correlation, least), greatest)
            if peak(excess) <= slack:
                return True
            if count == most_steps or settings.limit():
                break
            settings.iterations += 1
            is_free = least == greatest
            free = np.flatnonzero(is_free)
            violated = np.flatnonzero(~is_free & (abs(excess) > slack))
            entering = self._entering(f, free, violated, abs(excess[violated]), batch)
            members = np.concatenate([free, entering])
            pieces = _pieces(f.at(members), self.beta[members], excess[members], members)
            method = "Cholesky" if self.has_gram else "conjugate gradients"
            settings.log(f"greedy: {len(entering)} of {len(violated)} enter, {len(free)} free, by {method}")

            roughness = matrix_free.ROUGH if entering.size else matrix_free.ROUGH**4
            if peak(pieces.pull) > slack and self._step(pieces, max(roughness * peak(pieces.pull), slack / 4)):
                least[members], greatest[members] = pieces.penalty.slopes(self.beta[members])
                batch = min(2 * batch + 1, max(FIRST_BATCH, int(np.count_nonzero(least == greatest))))
            elif entering.size:
                batch = len(entering) // 4
            else:
                break
        return False
