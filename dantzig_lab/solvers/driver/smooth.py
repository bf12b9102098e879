"""A solver's turn on a program with smooth terms: solve, polish by Newton's method, and look for a proof."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy import sparse

from dantzig_lab.core.certificates.proofs import proves_infeasible
from dantzig_lab.core.certificates.relaxations import convex_relaxation, with_lines
from dantzig_lab.core.certificates.residuals import Residuals, admissible, clipped
from dantzig_lab.core.errors import TooLargeError, UnsupportedError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Point, Program
from dantzig_lab.core.separable import scatter
from dantzig_lab.core.solution import LIMITS, Status
from dantzig_lab.presolve.scaling import Scaling
from dantzig_lab.presolve.smooth import SmoothForm
from dantzig_lab.solvers.base import Settings, Solver, SolverResult, Start
from dantzig_lab.solvers.external import clarabel
from dantzig_lab.solvers.external.isolation import solve_in_time

from .continuous import CertifiedResult, Workspace
from .diagnosis import FEASIBLE, Diagnosis, crossed_bounds, diagnose
from .polish import polished, tidied
from .rays import endless_ray, may_be_unattained

NEWTON_STEPS = 5
FACES = 4  # that are tried for each of those
ROUGH_TOL = 1e-4  # for the least violated point, which only shows where to draw tangents
NEAR_EDGE = 1e-30  # an argument on the edge of its domain is expanded this far inside, as a share of the others
SPREAD = (0.0, -1e-3, 1e-3, -0.3, 0.3)  # of the tangents about a point, as shares of the function's own scale there


def _inside(program: Program, x: Array) -> Array:
    """The arguments, where each has a slope."""
    u = x[program.smooth_columns[0]]
    return np.maximum(u, program.functions.lower + NEAR_EDGE * (abs(u).max() or 1.0))


def _expanded(program: Program, point: Point) -> tuple[Program, Point]:
    """The quadratic program that agrees with this one to second order at the point, and the point as one of its."""
    arguments, values = program.smooth_columns
    functions = program.functions
    u = _inside(program, point.x)
    slopes = functions.slope(u)
    weights = program.reduced_costs(*point)[values]
    sides = functions.value(u) - slopes * u
    linear = with_lines(program, np.arange(len(u)), slopes, sides, sides)
    curvature = scatter(len(point.x), arguments, weights * functions.curvature(u))
    x = point.x.copy()
    x[arguments] = u
    quadratic = linear.with_objective(
        program.c - curvature * x, sparse.csr_array(program.Q + sparse.diags_array(curvature))
    )
    return quadratic, Point(program.with_values(x), np.r_[point.multipliers, weights])


def _newton_points(program: Program, point: Point, settings: Settings) -> Iterator[Point]:
    quadratic, start = _expanded(program, point)
    if np.isfinite(quadratic.c.sum() + quadratic.A.data.sum() + quadratic.row_lower[program.shape[0] :].sum()):
        scaling = Scaling.of(replace(quadratic, Q=abs(quadratic.Q)))
        for x, multipliers in islice(polished(scaling, quadratic, start, settings=settings), FACES):
            yield Point(x, multipliers[: program.shape[0]])


class _Turn:
    def __init__(self, workspace: Workspace, settings: Settings) -> None:
        self.workspace = workspace
        self.program = workspace.program
        self.settings = settings

    def _within_bounds(self, point: Point) -> Point:
        program = self.program
        x = program.with_values(clipped(point.x, program.lower, program.upper)) + 0.0
        return Point(x, admissible(program, point.multipliers))

    def judged(self, result: SolverResult, point: Point) -> CertifiedResult:
        point = self._within_bounds(point)
        return CertifiedResult(SolverResult(result.status, result.message, *point), self.workspace.judge(point))

    def _restated(self, point: Point) -> Iterator[Point]:
        """With the numbers that follow from others worked out again, and then without the negligible ones."""
        form = SmoothForm.of(self.program)
        reduced = form.chain.apply(*point)
        yield form.postsolve(*reduced)
        yield form.postsolve(*form.with_true_slopes(*reduced))
        yield tidied(self.workspace.scaling, self.program.explicit, point)

    def _best_form(self, result: SolverResult, point: Point) -> CertifiedResult:
        best = self.judged(result, point)
        for other in self._restated(point) if best.error > self.settings.required else ():
            best = min(best, self.judged(result, other), key=lambda each: each.error)
            if best.error <= self.settings.required:
                break
        return best

    def polished(self, result: SolverResult, point: Point) -> CertifiedResult:
        best = self._best_form(result, point)
        point = self._within_bounds(point)
        for _ in range(NEWTON_STEPS):
            if best.error <= self.settings.required or not np.isfinite(np.r_[point]).all():
                break
            tried = []
            for candidate in _newton_points(self.program.explicit, point, self.settings):
                tried.append(self._best_form(result, candidate))
                point = self._within_bounds(candidate)
                if tried[-1].error <= self.settings.required:
                    break
            if not tried:
                break
            best = min(best, *tried, key=lambda each: each.error)
        return best


def _least_violation(program: Program, settings: Settings) -> Array | None:
    """A point of a convex program that breaks its rows as little as any can."""
    elastic = program.with_objective(np.zeros(program.shape[1])).with_elastic_columns(1.0)
    x = clarabel.solve(elastic, settings.aside(tol=ROUGH_TOL)).primal
    return x[: program.shape[1]] if x is not None and np.isfinite(x).all() else None


def _with_tangents(program: Program, x: Array) -> Program:
    """A relaxation in which each convex term has only to be above some of its tangents near x."""
    functions = program.functions
    u = _inside(program, x)
    scale = np.where(np.isfinite(functions.lower), u - functions.lower, 1.0)
    points = [u + share * scale for share in SPREAD]
    slopes = np.concatenate([functions.slope(each) for each in points])
    sides = np.concatenate([functions.value(each) for each in points]) - slopes * np.concatenate(points)
    ends = functions.slopes
    slopes = np.concatenate([slopes, *ends])
    sides = np.concatenate([sides, *(-functions.conjugate(end) for end in ends)])
    used = np.flatnonzero(np.isfinite(slopes + sides))
    return with_lines(program, used % len(u), slopes[used], sides[used], np.full(len(used), np.inf))


def _contradiction(program: Program, settings: Settings) -> tuple[Diagnosis | None, Array | None]:
    """A proof that there is no feasible point, if one is found; and the point that comes nearest to being one."""
    relaxed = convex_relaxation(program).with_objective(np.zeros(program.shape[1]))
    x = None
    if relaxed.smooth:
        if (x := _least_violation(relaxed, settings)) is None:
            return None, None
        relaxed = _with_tangents(relaxed, x)
    found = diagnose(relaxed, settings)
    weights = None if found is None or found.proof is None else found.proof[: program.shape[0]]
    if weights is not None and proves_infeasible(program, weights):
        return Diagnosis.of_weights(convex_relaxation(program), weights), None
    return None, x


def _is_feasible(program: Program, x: Array | None) -> bool:
    if x is None:
        return False
    no_prices = np.zeros(program.shape[0])
    chain = SmoothForm.of(program).chain
    points = Point(x, no_prices), chain.postsolve(*chain.apply(x, no_prices))
    return any(Residuals(program, *point).primal <= FEASIBLE for point in points)


def _diagnosis(workspace: Workspace, found: CertifiedResult, settings: Settings) -> Diagnosis | None:
    program = workspace.program
    point = found.point
    if point is not None and found.error <= settings.required:  # it may only be very near a limit
        return endless_ray(program, point, settings, is_optimum=True) if may_be_unattained(program, point) else None
    if not _is_feasible(program, point and point.x):
        conflict, x = _contradiction(program.explicit, settings)
        if conflict or x is None:
            return conflict
        feasibility = program.with_objective(np.zeros(program.shape[1]))
        nearest = SolverResult(Status.OPTIMAL, ""), Point(x, np.zeros(program.shape[0]))
        if not _is_feasible(program, _Turn(Workspace(feasibility), settings).polished(*nearest).result.primal):
            return None
    return endless_ray(program, point, settings, is_optimum=False)


def _solve(program: Program, solver: Solver, settings: Settings, start: Point | None) -> SolverResult:
    if not SmoothForm.of(program).program.shape[1]:
        form = SmoothForm.of(program)
        x, multipliers = form.with_true_slopes(
            np.zeros(0), -np.clip(0.0, *form.program.rows.slopes(form.program.offset))
        )
        return SolverResult(Status.OPTIMAL, "presolve leaves nothing to solve", *form.chain.postsolve(x, multipliers))
    if solver.structured or not program.is_convex:
        assert solver.general is not None
        return (solver.structured or solver.general)(program, settings, start and Start(*start))
    return solve_in_time(solver, program.explicit, settings, start and Start(*start))


@np.errstate(all="ignore")  # a wild point fails its certificate through NaN
def solve_smooth(workspace: Workspace, solver: Solver, settings: Settings, start: Point | None) -> CertifiedResult:
    program = workspace.program
    if crossed := crossed_bounds(program):
        return CertifiedResult(SolverResult(Status.INFEASIBLE, "a lower bound is above its upper bound"), None, crossed)
    result = _solve(program, solver, settings, start)
    turn = _Turn(workspace, settings)
    point = CertifiedResult(result).point
    if result.status in LIMITS:
        return turn.judged(result, point or Point(program.nearest_to_zero, np.zeros(program.shape[0])))
    found = turn.judged(result, point) if point else CertifiedResult(result)
    try:
        if point and result.status == Status.OPTIMAL:
            found = turn.polished(result, point)
        if diagnosis := _diagnosis(workspace, found, settings):
            return CertifiedResult(found.result, None, diagnosis)
        if point and result.status in (Status.INACCURATE, Status.ERROR) and found.error > settings.required:
            found = turn.polished(result, point)
            if found.error <= settings.required and (diagnosis := _diagnosis(workspace, found, settings)):
                return CertifiedResult(found.result, None, diagnosis)
    except (UnsupportedError, TooLargeError) as error:  # X is an operator, or too large to write out
        return CertifiedResult(SolverResult(Status.ERROR, f"its answer could not be checked: {error}"))
    if not settings.seconds_left:  # then the search for a ray may have been cut short
        found.result.status = Status.TIME_LIMIT
        found.result.message = "time limit"
    return found
