"""Showing that a program with smooth terms has no optimum, though it has a feasible point.

Its objective may fall steadily along a ray. Or it may only approach a limit, as exp(x) does. The proof of that has two
parts. Along a ray that costs nothing, some terms come strictly below their asymptotes. And a second direction, which
breaks nothing but those terms, lowers the objective. So every feasible point can be bettered.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf

from dantzig_lab.core.certificates.relaxations import asymptotic
from dantzig_lab.core.certificates.residuals import Residuals
from dantzig_lab.core.linalg.blas import Array, lower_gram
from dantzig_lab.core.program import Point, Program
from dantzig_lab.core.separable import scatter
from dantzig_lab.core.solution import Status
from dantzig_lab.presolve.smooth import SmoothForm
from dantzig_lab.solvers.base import Settings

from .diagnosis import Diagnosis, descent_ray

# A certified dual point is feasible to 1e-11 of its terms. So a term that a costless ray moves has a slope that is
# within this share of its limit.
SATURATED = 1e-7
MOVED = 1e-9  # of the largest change in an argument
MOST_RAYS = 8
MOST_IN_RANK_TEST = 1500  # columns
INDEPENDENT = 1e-8  # a pivot, as a share of its column's squared norm


def _directions(can_fall: Array, can_rise: Array, is_positive: Array) -> Array:
    """−1 or 1 for the way that each argument can go, or 0. One that can go either way keeps its sign."""
    return np.where(can_rise & (is_positive | ~can_fall), 1.0, -1.0 * can_fall)


def _saturated(program: Program, point: Point) -> Array:
    """−1 or 1 for a term whose slope is all but its least or its greatest, and otherwise 0."""
    weights, pulls, _, _ = Residuals(program, *point).term_prices
    least, greatest = program.functions.slopes
    reach = SATURATED * max(abs(pulls).max(), weights.max())
    is_low = np.isfinite(least) & (pulls - weights * least <= reach)
    is_high = np.isfinite(greatest) & (weights * greatest - pulls <= reach)
    return _directions(is_low, is_high, point.x[program.smooth_columns[0]] > 0)


def may_be_unattained(program: Program, point: Point) -> bool:
    """For a certified point. It is ruled out if the terms that are not saturated hold every column that could move."""
    if not program.is_convex or not (signs := _saturated(program, point)).any():
        return False
    if program.category == "qp":
        return True
    form = SmoothForm.of(program)
    f = form.program.columns
    g = form.program.rows.at(form.plain)
    multipliers = form.chain.apply(*point).multipliers
    pulls = form.program.A.transposed_times(multipliers)
    reach = SATURATED * (form.program.A.magnitudes(multipliers, True) + abs(f.left) + abs(f.right) + abs(pulls).max())
    can_move = (np.isinf(f.upper) & (f.right - pulls <= reach)) | (np.isinf(f.lower) & (pulls - f.left <= reach))
    columns = np.flatnonzero(can_move & (f.curvature == 0))
    rows = np.r_[form.arguments[signs == 0], form.plain[(g.curvature > 0) | np.isfinite(g.upper - g.lower)]]
    if not 0 < len(columns) <= min(len(rows), MOST_IN_RANK_TEST):
        return columns.size > 0
    gram = lower_gram(form.program.A.submatrix(rows, columns))
    factor, failed = dpotrf(gram, lower=1)
    return bool(failed or (factor.diagonal() ** 2 <= INDEPENDENT * gram.diagonal()).any())


def _with_neighbours(program: Program, is_loose: Array) -> Array:
    """A row with a loose term has room to spare. So has any term that costs nothing and is in such rows alone."""
    values = program.smooth_columns[1]
    entries = abs(program.A[:, values])
    is_tight = entries @ (1.0 * is_loose) == 0
    is_unheld = (entries.T @ (1.0 * is_tight) == 0) & (program.c[values] == 0)
    return is_loose | (is_unheld & np.isinf(program.functions.lower))


def _costless(program: Program, signs: Array, is_free: Array) -> Program:
    """Its rays do not raise the objective, and move each argument that is not free only as its sign says."""
    limit = asymptotic(program, is_free)
    arguments = program.smooth_columns[0]
    lower = limit.lower.copy()
    upper = limit.upper.copy()
    lower[arguments[(signs >= 0) & ~is_free]] = upper[arguments[(signs <= 0) & ~is_free]] = 0
    return replace(
        limit,
        A=sparse.vstack([limit.A, sparse.csr_array(program.c[None, :])], format="csr"),
        row_lower=np.append(limit.row_lower, -np.inf),
        row_upper=np.append(limit.row_upper, 0.0),
        row_group=np.append(limit.row_group, limit.row_group.max(initial=0) + 1),
        lower=lower,
        upper=upper,
    )


def _loosening(program: Program, signs: Array, is_loose: Array, is_free: Array, settings: Settings) -> Array | None:
    """A costless ray that moves some term which is not yet loose."""
    wanted = scatter(program.shape[1], program.smooth_columns[0], -signs * ~(is_loose | is_free))
    return descent_ray(_costless(program, signs, is_free).with_objective(wanted, program.Q), settings)


def _slackening_ray(program: Program, signs: Array, settings: Settings) -> Diagnosis | None:
    """Once no ray loosens more terms, the room that there is may loosen those that they are arguments of."""
    arguments, values = program.smooth_columns
    least, greatest = program.functions.slopes
    falling = np.where(signs != 0, signs, 1.0 * (greatest == 0) - (least == 0))
    total = np.zeros(program.shape[1])
    none = np.zeros(len(signs), bool)
    is_loose = none
    for _ in range(MOST_RAYS):
        if (ray := _loosening(program, signs, is_loose, none, settings)) is not None:
            total += ray / abs(ray).max()
        elif is_loose.any():
            ray = _loosening(program, falling, is_loose, _with_neighbours(program, is_loose), settings)
        if ray is None:
            break
        is_new = ~is_loose & (abs(ray[arguments]) > MOVED * abs(ray[arguments]).max())
        is_loose = is_loose | (is_new & (np.sign(ray[arguments]) == falling))
        is_charged = is_loose & (program.c[values] > 0)
        with_room = asymptotic(program, _with_neighbours(program, is_loose))
        if is_charged.any() or descent_ray(with_room, settings) is not None:
            has_asymptote = np.isfinite(program.functions.conjugate(np.where(signs > 0, greatest, least)))
            has_limit = bool(has_asymptote[total[arguments] != 0].all())
            return Diagnosis(Status.UNBOUNDED, proof=total, is_gradual=True, only_approaches=has_limit)
    return None


def endless_ray(program: Program, point: Point | None, settings: Settings, is_optimum: bool) -> Diagnosis | None:
    """The point shows which way each argument is going. `is_optimum` says that it has passed the certificate."""
    if not is_optimum and (ray := descent_ray(asymptotic(program.explicit), settings)) is not None:
        return Diagnosis(Status.UNBOUNDED, proof=ray)
    if not program.is_convex:
        return None
    if point is not None and is_optimum:
        return _slackening_ray(program.explicit, _saturated(program, point), settings)
    can_fall, can_rise = np.isfinite(program.functions.slopes)
    is_positive = np.zeros(len(can_rise), bool) if point is None else point.x[program.smooth_columns[0]] > 0
    return _slackening_ray(program.explicit, _directions(can_fall, can_rise, is_positive), settings)
