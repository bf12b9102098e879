"""The exact BPDN path by homotopy, on the greedy method's support and QR factorisation."""

from collections.abc import Iterator

import numpy as np

from dantzig_lab.core.linalg.blas import Array, product
from dantzig_lab.core.problem import Problem
from dantzig_lab.solvers.base import PATIENCE, slack_tolerance

from .single import Support

# Xᵀr is updated along the path, and recomputed once λ has fallen by this factor.
REFRESH = 0.5
# A column this near the span of S would take over from one of S within a stretch of λ too short to follow, so the
# two are traded at once.
NEARLY_DEPENDENT = 1e-6


def bpdn_breakpoints(problem: Problem) -> Iterator[tuple[float, Array, Array]]:
    """Yield λ, the support and its coefficients at each breakpoint from λmax down to `problem.lam`."""
    X = problem.design
    S = Support(problem)
    lam = problem.lam_max
    end = problem.lam
    correlation = problem.Xty.copy()
    refreshed = lam
    # Copies of a chosen column ride along the bound within this tolerance, and so never enter.
    allowed = end + slack_tolerance(end, problem.lam_floor)
    dependent: list[int] = []
    traded: set[int] = set()  # columns that left in a trade at this λ
    ties = np.random.default_rng(0)
    stalled = 0
    # As λ falls by one, Xβ rises by `pull` = Q·turn, where turn = R⁻ᵀ·sign, and β rises by R⁻¹·turn.
    turn = np.zeros(0)
    pull = np.zeros(problem.n)
    while True:
        rate = S.qr.solve(turn)
        slope = X.correlate(pull)
        final = correlation - (lam - end) * slope
        final[S.index] = 0
        if dependent:
            final[dependent] = 0
        # The first to reach its bound is the one that would overshoot most, for the room it has.
        room = np.maximum(lam - np.sign(final) * correlation, 0)
        padding = 1e-16 * lam * (ties.uniform(0.01, 1, problem.p) ** 2 if stalled > PATIENCE else 1)
        j = int(((np.abs(final) - allowed) / (room + padding)).argmax())
        add_step = (lam - end) * room[j] / (room[j] + abs(final[j]) - end) if abs(final[j]) > allowed else np.inf
        position, drop_step = S.first_to_vanish(rate)
        step = min(add_step, drop_step, lam - end)
        stalled = 0 if step > 1e-14 * lam else stalled + 1

        S.value = S.value + step * rate
        correlation -= step * slope
        if step == lam - end:
            yield end, S.index, S.value
            return
        lam -= step
        traded = traded if stalled else set()
        if drop_step < add_step or (drop_step == add_step and ties.random() < 0.5):
            S.drop(position)
            turn = S.qr.solve(S.sign, transposed=True)
            dependent = []
            pull = product(S.qr.Q, turn)
        elif S.append(j, np.sign(final[j]), dependent=NEARLY_DEPENDENT):
            turn = np.concatenate((turn, (S.qr.extend_solve(turn, S.sign[-1]),)))
            pull += turn[-1] * S.qr.Q[:, -1]
        elif j not in traded and (left := S.trade(j, np.sign(final[j]))) is not None:
            traded = {*traded, left}
            refreshed = np.inf
            turn = S.qr.solve(S.sign, transposed=True)
            dependent = []
            pull = product(S.qr.Q, turn)
        elif S.append(j, np.sign(final[j])):
            turn = S.qr.solve(S.sign, transposed=True)
            pull = product(S.qr.Q, turn)
        else:
            dependent.append(j)
        if lam < REFRESH * refreshed:
            correlation = X.correlate(problem.residual(S.beta))
            refreshed = lam
            correction = S.qr.solve(correlation[S.index] - lam * S.sign, transposed=True)
            S.value = S.value + S.qr.solve(correction)
            correlation -= X.correlate(product(S.qr.Q, correction))
        yield lam, S.index, S.value
