"""The range of λ over which a model's answer changes, for a model with no formula for λmax."""

from typing import NamedTuple

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.solution import SOLVED, Solution

from .series import Series

FAR = 1e4  # times the largest natural value of λ: the answer there stands for that at infinity
VISIBLE = 5e-3  # a change in Xβ, as a share of the residual that is left at infinity
LEAST_RESIDUAL = 1e-6  # of ‖y‖; a smaller one may be the solver's error
SAME_OBJECTIVE = 1e-12
STRIDE = 3.0
MOST_STRIDES = 25
HALVINGS = 3
SMOOTH_RATIO = 1e-6  # a ridge fades in slowly, so its range is wide


class Range(NamedTuple):
    top: float
    """The least λ above which the answer hardly changes."""
    ratio: float
    """The usual lowest λ, as a share of that."""

    def grid(self, count: int, ratio: float | None = None) -> Array:
        return self.top * np.geomspace(1, self.ratio if ratio is None else ratio, count)


def _costs_the_same(first: Solution, second: Solution) -> bool:
    doubt = abs(first.objective - first.bound) + abs(second.objective - second.bound)
    return bool(abs(first.objective - second.objective) <= doubt + SAME_OBJECTIVE * abs(first.objective))


def lam_range(series: Series) -> Range:
    """Stride from ‖Xᵀy‖∞ to the λ at which the answer leaves its limit, and then narrow that down."""
    form = series.form
    problem = series.problem
    usual = 1e-3 if problem.n > problem.p else 1e-2
    length = float(np.linalg.norm(problem.y))
    kind = form.solves or form.start
    if not problem.lam_max or (kind and kind.bounds_correlation and not form.extensions):
        return Range(problem.lam_max, usual)
    widest = float(problem.design.norms.max())
    far = FAR * max(problem.lam_max, widest * np.sqrt(problem.n), widest**2, length, length / widest)
    limit = series.at(far)
    if limit.status in SOLVED:  # a strong predictor that is not penalised must not hide the others
        length = max(float(np.linalg.norm(problem.residual(limit.beta))), LEAST_RESIDUAL * length)

    def distance(lam: float) -> float:
        if series.is_out_of_time:
            return 0.0
        found: Solution = series.at(lam)
        if found.status not in SOLVED and limit.status not in SOLVED:
            return 0.0
        if _costs_the_same(found, limit):  # a coefficient that nothing charges for may be anywhere
            return 0.0
        change = np.linalg.norm(problem.design.times(found.beta - limit.beta))
        return float(np.nan_to_num(change / length, nan=np.inf))

    lam = problem.lam_max
    started_same = distance(problem.lam_max) <= VISIBLE
    for _ in range(MOST_STRIDES):
        last = lam
        lam = lam / STRIDE if started_same else lam * STRIDE
        if (distance(lam) <= VISIBLE) != started_same:
            break
    else:
        return Range(problem.lam_max, usual)
    low, high = sorted((last, lam))
    for _ in range(HALVINGS):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if distance(middle) <= VISIBLE else (middle, high)
    is_smooth = distance(STRIDE * high) > VISIBLE / 100
    return Range(float(high), SMOOTH_RATIO if is_smooth else usual)
