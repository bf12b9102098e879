"""The exact BPDN path by homotopy, on the greedy method's support and QR factorisation."""

from collections.abc import Iterator

import numpy as np

from dantzig_lab.core.blas import Array, product
from dantzig_lab.core.problem import Problem

from ..base import slack_tolerance
from .single import Support

# Xᵀr is updated along the path, and recomputed once λ has fallen by this factor.
REFRESH = 0.5


def bpdn_breakpoints(problem: Problem) -> Iterator[tuple[float, Array, Array]]:
    """Yield λ, the support and its coefficients at each breakpoint from λmax down to `problem.lam`."""
    X, S = problem.design, Support(problem)
    lam, end = problem.lam_max, problem.lam
    correlation, refreshed = problem.Xty.copy(), lam
    # Copies of a chosen column ride along the bound within this tolerance, and so never enter.
    allowed = end + slack_tolerance(end, problem.lam_floor)
    dependent: list[int] = []
    ties = np.random.default_rng(0)
    while True:
        # As λ falls by one, β rises by (SᵀS)⁻¹·sign and Xᵀr falls by XᵀS times that.
        turn = S.qr.solve(S.sign, transposed=True)
        rate, slope = S.qr.solve(turn), X.correlate(product(S.qr.Q, turn))
        final = correlation - (lam - end) * slope
        final[S.index] = final[dependent] = 0
        crossing = np.flatnonzero(np.abs(final) > allowed)
        side = np.sign(final[crossing])
        room = np.maximum(lam - side * correlation[crossing], 0)
        steps = (lam - end) * room / (room + np.abs(final[crossing]) - end)
        position, drop_step = S.first_to_vanish(rate)
        add_step = steps.min(initial=np.inf)
        step = min(add_step, drop_step, lam - end)

        S.value = S.value + step * rate
        correlation -= step * slope
        if step == lam - end:
            yield end, S.index, S.value
            return
        lam -= step
        # At a tie a fixed rule can cycle; a random choice ends with probability one.
        if drop_step < add_step or (drop_step == add_step and ties.random() < 0.5):
            S.drop(position)
            dependent = []
        else:
            tied = np.flatnonzero(steps == add_step)
            pick = tied[0] if tied.size == 1 else ties.choice(tied)
            if not S.append(crossing[pick], side[pick]):
                dependent.append(crossing[pick])
        if lam < REFRESH * refreshed:
            correlation, refreshed = X.correlate(problem.residual(S.beta)), lam
            correction = S.qr.solve(correlation[S.index] - lam * S.sign, transposed=True)
            S.value = S.value + S.qr.solve(correction)
            correlation -= X.correlate(product(S.qr.Q, correction))
        yield lam, S.index, S.value
