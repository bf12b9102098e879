"""`greedy`: the active-set method for BPDN of §4."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.kinds import BPDN, NOISE_BOUND, PENALISED
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import FLAG, Settings, Solver, SolverResult, Start, stopped
from dantzig_lab.solvers.native.gram import WorkingGram

from .block import descend_in_blocks
from .homotopy import bpdn_breakpoints
from .noise_bound import solve_noise_bound
from .penalised import solve_penalised
from .single import descend_singly

# A dual constraint counts as violated beyond this fraction of `tol`, which leaves the certificate a margin.
MARGIN = 1e-3


def solve(problem: Problem, settings: Settings, start: Start | None = None) -> SolverResult:
    return _solve_on(WorkingGram(problem), settings, start)


def _solve_on(work: WorkingGram, settings: Settings, start: Start | None) -> SolverResult:
    problem = work.problem
    block = settings.own.get("block", settings.working_set)
    if settings.working_set not in (None, block):
        raise InputError("greedy's working set is its block mode, so block and working_set must agree")
    beta = None if start is None else start.primal
    slack = MARGIN * settings.tol * problem.lam_unit
    if block:
        beta, converged = descend_in_blocks(work, settings, beta, slack)
        if converged:
            return stopped(Status.OPTIMAL, beta)
        if limit := settings.limit():
            return stopped(limit, beta)
    # Block steps do not always descend; where they stall, single steps finish from their best point.
    beta, status = descend_singly(problem, settings, beta, slack)
    return stopped(status, beta)


def sweep(problem: Problem, lams: Array) -> Iterator[SolverResult]:
    """Block steps from each answer to the next, on one Gram matrix."""
    work = WorkingGram(problem)
    beta = np.zeros(problem.p)
    for lam in lams:
        work.problem = problem.at(lam)
        settings = Settings()
        slack = MARGIN * settings.tol * work.problem.lam_unit
        beta, converged = descend_in_blocks(work, settings, beta, slack)
        if not converged:
            beta, _ = descend_singly(work.problem, settings, beta, slack)
        if len(work) > 2 * np.count_nonzero(beta) + 100:
            work.keep(np.intersect1d(work.members, np.flatnonzero(beta)))
        yield stopped(Status.OPTIMAL, beta)


GREEDY = Solver(
    "greedy",
    "active-set method for BPDN, which adds one predictor a step",
    native={BPDN: solve, NOISE_BOUND: partial(solve_noise_bound, _solve_on), PENALISED: solve_penalised},
    paths={BPDN: bpdn_breakpoints},
    sweeps={BPDN: sweep},
    options={"block": FLAG},
)
