"""`ds-simplex`: the specialised simplex method for the Dantzig selector of §5."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from dantzig_lab.core.kinds import BASIS_PURSUIT, DANTZIG, GENERAL_DANTZIG
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.separable import scatter
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import DEFAULT_TOL, POSITIVE, Native, Settings, Solver, SolverResult, Start, stopped
from dantzig_lab.solvers.native.gram import WorkingGram
from dantzig_lab.solvers.native.parametric import solve_general, sweep_general

from .crossover import basis_near
from .screening import dantzig_breakpoints, exact_path, first_vertex, revise, settle
from .vertex import Vertex

WHOLE_GRAM = 1e9  # multiplications; a sweep needs most rows of XᵀX, and up to this they are quickest all at once
MOST_UNSCREENED = 20_000_000  # p times the largest basis; the rows of XᵀX that are kept may come to several times this


def _finished(vertex: Vertex, status: Status, settings: Settings) -> SolverResult:
    if status == Status.OPTIMAL:
        vertex.refine()
    size = len(vertex.basis.b)
    settings.log(f"ds-simplex: {settings.iterations} iterations, {size} basic of {len(vertex.members)}")
    return stopped(status, *vertex.point())


def solve_on_working_set(work: WorkingGram, settings: Settings, start: Start | None) -> SolverResult:
    """Shifts would drown a λ below its floor, so the method solves at the floor, and follows the path from there."""
    problem = work.problem
    end = problem.lam + settings.own.get("feasibility_tolerance", 0.0)
    lam = max(end, problem.lam_floor)
    if start is not None and start.primal is not None and (basis := basis_near(work, start.primal, start.dual)):
        vertex = Vertex(problem, work)
        status = vertex.cross_over(basis, lam, settings)
    else:
        vertex = first_vertex(problem, is_screened=True)
        status = vertex.follower.to(lam, settings)
    status, _ = settle(vertex, status, lam, settings)
    if status == Status.OPTIMAL and end < lam:
        for _ in exact_path(vertex, end, settings):
            pass
        status = vertex.follower.status
    return _finished(vertex, status, settings)


def sweep(problem: Problem, lams: Array) -> Iterator[SolverResult]:
    """Each λ's vertex from the last one's."""
    vertex = first_vertex(problem.at(lams[-1]))
    if vertex.work is None and problem.n * problem.p**2 <= WHOLE_GRAM:
        vertex.matrix.fetch_all()
    level = np.zeros(0)
    for lam in lams:
        settings = Settings()
        if vertex.work is not None and level.size:
            basis = vertex.basis
            revise(vertex.work, basis, level)
            vertex.take(basis)
        stop = lam if vertex.work is None else max(lam, problem.lam_floor)
        status, level = settle(vertex, vertex.follower.jump(stop, settings), stop, settings)
        if status == Status.OPTIMAL and lam < vertex.follower.t:
            for _ in exact_path(vertex, lam, settings):
                pass
        yield replace(stopped(status, *vertex.point()), iterations=settings.iterations)


def solve(problem: Problem, settings: Settings, start: Start | None = None) -> SolverResult:
    if settings.working_set or start is not None or problem.p * min(problem.n, problem.p) > MOST_UNSCREENED:
        return solve_on_working_set(WorkingGram(problem), settings, start)
    vertex = Vertex(problem)
    follower = vertex.follower
    # A violation that the caller accepts ends the descent at the first breakpoint that has no more.
    loose = settings.tol * problem.lam_unit if settings.tol > DEFAULT_TOL else 0.0
    loose = settings.own.get("feasibility_tolerance", loose)
    if not settings.watcher:
        follower.to(problem.lam + loose, settings)
    if follower.status == Status.OPTIMAL and follower.t > problem.lam:
        for lam, support, beta, *_ in chain.from_iterable(follower.breakpoints(problem.lam, settings, at_once=1)):
            if settings.watcher:
                settings.watcher(beta=scatter(problem.p, support, beta), level=lam)
            if lam <= problem.lam + loose:
                return _finished(vertex, Status.OPTIMAL, settings)
    return _finished(vertex, follower.status, settings)


def for_basis_pursuit(solve_dantzig: Native) -> Native:
    """Basis pursuit is the Dantzig selector at λ = 0, with ν = Xz, whenever Xβ = y can hold at all."""

    def solve_basis_pursuit(problem: Problem, settings: Settings, start: Start | None = None) -> SolverResult:
        result = solve_dantzig(problem, settings, None)
        if result.primal is None or result.dual is None:
            return result
        least_squares = DANTZIG.certify(problem, result.primal, result.dual).passes(settings.required)
        result.dual = problem.design.times(result.dual)
        if least_squares and np.linalg.norm(problem.residual(result.primal)) > 1e-6 * np.linalg.norm(problem.y):
            return SolverResult(Status.INFEASIBLE, "the least-squares residual is not zero")
        return result

    return solve_basis_pursuit


DS_SIMPLEX = Solver(
    "ds-simplex",
    "simplex method for the Dantzig selector, on the nonzero coefficients alone",
    native={DANTZIG: solve, BASIS_PURSUIT: for_basis_pursuit(solve), GENERAL_DANTZIG: solve_general},
    paths={DANTZIG: dantzig_breakpoints},
    sweeps={DANTZIG: sweep, GENERAL_DANTZIG: sweep_general},
    options={"feasibility_tolerance": POSITIVE},
)
