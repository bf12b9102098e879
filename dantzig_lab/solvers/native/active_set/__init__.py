"""`greedy`: the active-set method for BPDN of §4."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.kinds import BPDN, LASSO, NOISE_BOUND, PENALISED
from dantzig_lab.core.linalg.blas import Array, peak
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.separable import scatter
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import FLAG, Settings, Solver, SolverResult, Start, most_pivots, stopped
from dantzig_lab.solvers.native.gram import WorkingGram

from .block import Descent, l1_penalty
from .budget import solve_budget
from .homotopy import bpdn_breakpoints
from .noise_bound import solve_noise_bound
from .single import descend_singly

# A dual constraint counts as violated beyond this fraction of `tol`, which leaves the certificate a margin.
MARGIN = 1e-3
PENALISED_MARGIN = 1e-5  # the same, for a certificate that sums many such errors
BREAKPOINTS_FOR_EACH = 10  # λ of a sweep; they cost about as much as its block steps
MOST_FOLLOWED = 5_000_000  # entries of X, since each breakpoint takes a pass over them
ROUNDING = 1e-10  # of λ's floor; Xᵀr is known no better


def descend(descent: Descent, lam: float, settings: Settings, slack: float, in_blocks: bool = True) -> SolverResult:
    """BPDN at this λ. Where block steps stall, single steps finish from their best point."""
    problem = descent.problem.at(lam)
    if in_blocks and lam > 0:
        if descent.run(l1_penalty(lam, problem.p), settings, slack):
            return stopped(Status.OPTIMAL, descent.beta.copy())
        if limit := settings.limit():
            return stopped(limit, descent.beta)
    beta, status = descend_singly(problem, settings, descent.beta, slack)
    descent.move_to(beta)
    return stopped(status, beta)


def _solve_from(descent: Descent, lam: float, settings: Settings) -> SolverResult:
    block = settings.own.get("block", settings.working_set)
    if settings.working_set not in (None, block):
        raise InputError("greedy's working set is its block mode, so block and working_set must agree")
    return descend(descent, lam, settings, MARGIN * settings.tol * max(lam, descent.problem.lam_floor), bool(block))


def solve(problem: Problem, settings: Settings, start: Start | None = None) -> SolverResult:
    return _solve_from(Descent(WorkingGram(problem), start.primal if start else None), problem.lam, settings)


def solve_penalised(problem: Problem, settings: Settings, start: Start | None = None) -> SolverResult:
    f = problem.params["penalty"]
    beta = np.where(f.has_kink, f.kink, 0.0) if start is None or start.primal is None else start.primal
    descent = Descent(WorkingGram(problem), np.clip(beta, f.lower, f.upper))
    slack = np.inf
    # The slack is a share of ‖Xᵀr‖∞, which falls as the method goes on.
    while True:
        wanted = max(PENALISED_MARGIN * settings.tol * peak(descent.correlation), ROUNDING * problem.lam_floor)
        if not wanted < slack / 2:
            return stopped(Status.OPTIMAL, descent.beta)
        slack = wanted
        if not descent.run(f, settings, slack):
            return stopped(settings.limit() or Status.INACCURATE, descent.beta)


def sweep(problem: Problem, lams: Array) -> Iterator[SolverResult]:
    """Along the exact path if that has few breakpoints for each λ, and otherwise by block steps."""
    has_short_path = min(problem.n, problem.p) <= BREAKPOINTS_FOR_EACH * len(lams)
    return (_along_path if has_short_path and problem.design.entries <= MOST_FOLLOWED else _in_blocks)(problem, lams)


def _along_path(problem: Problem, lams: Array) -> Iterator[SolverResult]:
    """β is linear between the breakpoints on either side of a λ."""
    breakpoints = islice(bpdn_breakpoints(problem.at(lams[-1])), most_pivots(problem))
    above = below = problem.lam_max, np.zeros(0, int), np.zeros(0)
    for lam in lams:
        steps = 0
        while below[0] > lam:
            above, below = below, next(breakpoints, (-np.inf, *below[1:]))  # a stall then fails its certificate
            steps += 1
        share = (lam - below[0]) / (above[0] - below[0]) if -np.inf < below[0] < lam < above[0] else 0.0
        beta = scatter(problem.p, above[1], share * above[2])
        beta[below[1]] += (1 - share) * below[2]
        yield replace(stopped(Status.OPTIMAL, beta), iterations=steps)


def _in_blocks(problem: Problem, lams: Array) -> Iterator[SolverResult]:
    """From each answer to the next, on one Gram matrix."""
    work = WorkingGram(problem)
    descent = Descent(work, None)
    for lam in lams:
        settings = Settings(working_set=True)
        result = _solve_from(descent, lam, settings)
        if len(work) > 2 * np.count_nonzero(descent.beta) + 100:
            work.keep(np.intersect1d(work.members, np.flatnonzero(descent.beta)))
        yield replace(result, iterations=settings.iterations)


GREEDY = Solver(
    "greedy",
    "active-set method for BPDN, which adds one predictor a step",
    native={
        BPDN: solve,
        LASSO: partial(solve_budget, _solve_from),
        NOISE_BOUND: partial(solve_noise_bound, _solve_from),
        PENALISED: solve_penalised,
    },
    paths={BPDN: bpdn_breakpoints},
    sweeps={BPDN: sweep},
    options={"block": FLAG},
)
