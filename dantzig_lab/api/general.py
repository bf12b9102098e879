"""Solving the general Dantzig problem from its matrices, with no Pyomo model, and certifying each column."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dantzig_lab.core.certificates.proofs import proves_infeasible
from dantzig_lab.core.kinds import GENERAL_DANTZIG
from dantzig_lab.core.kinds.general_dantzig import certify_each_column, program_of_column
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.solution import LIMITS, Solution
from dantzig_lab.pipeline.capabilities import AUTO
from dantzig_lab.pipeline.grading import graded, unproved, without_point
from dantzig_lab.solvers import find_solver
from dantzig_lab.solvers.base import Settings, SolverResult
from dantzig_lab.solvers.driver import Workspace, solve_program

from .series import Options


def inverse_problem(S: Array, lam: float, names: Sequence[str] | None = None) -> Problem:
    """minimise Σ|B| subject to |SB − I| ≤ λ."""
    problem = Problem(
        S, np.eye(len(S)), names=names, params={"widths": np.full((1, 1), lam), "weights": np.ones((1, 1))}
    )
    return problem.but(response_names=problem.names, Xty=None)


def _mend(problem: Problem, B: Array, Z: Array, settings: Settings) -> tuple[str, ...]:
    """Give each column that fails its certificate to HiGHS. Returns a note for each."""
    each = certify_each_column(problem, B, Z)
    notes = []
    for column in np.flatnonzero(~each.passes(settings.required)):
        notes.append(
            f"ds-simplex: column {column} had gap {each.gap[column]:.1e}, violation {each.violation[column]:.1e}"
        )
        workspace = Workspace(program_of_column(problem, int(column)))
        found = solve_program(workspace, find_solver("highs-simplex"), settings.aside(tol=settings.tol), None)
        if found.point and not found.diagnosis:
            B[:, column] = found.point.x[: problem.p] - found.point.x[problem.p :]
            Z[:, column] = found.point.multipliers
    return tuple(notes)


def _infeasible(problem: Problem, result: SolverResult, settings: Settings) -> Solution:
    """Its `bound` is the smallest feasible λ."""
    assert result.dual is not None
    assert result.bound is not None
    solution = without_point(result, problem.p, settings)
    solution.bound = result.bound
    column = int(result.dual.any(axis=0).argmax())
    if not proves_infeasible(program_of_column(problem, column), result.dual[:, column]):
        return unproved(solution)
    solution.proof = "some of that column's rows add up to a contradiction, in which every variable cancels"
    return solution


def solve_general_problem(
    problem: Problem,
    options: Options = None,
    threads: int | None = None,
    report: Callable[[int, int], None] | None = None,
) -> Solution:
    """`report` hears how many columns are done, and of how many."""
    solver = find_solver(GENERAL_DANTZIG.preferred[0].solver)
    settings = replace(AUTO.settings(options), own={"threads": threads})
    if report:
        settings = replace(settings, watcher=lambda done: report(done, problem.k))
    result = solver.native[GENERAL_DANTZIG](problem, settings, None)
    solved = time.perf_counter()
    B = result.primal
    Z = result.dual
    if B is None or Z is None:
        solution = _infeasible(problem, result, settings)
    else:
        certificate = GENERAL_DANTZIG.certify(problem, B, Z)
        notes: tuple[str, ...] = ()
        if result.status not in LIMITS and not certificate.passes(settings.required):
            notes = _mend(problem, B, Z, settings)
            certificate = GENERAL_DANTZIG.certify(problem, B, Z)
        solution = graded(result, B, certificate, settings)
        solution.fallbacks = notes
    solution.solver = solver.name
    solution.names = problem.names
    solution.response_names = problem.response_names
    solution.timings = {"solve": solved - settings.started, "certify": time.perf_counter() - solved}
    return solution
