"""Running a method with a watcher, and putting what it reports into the model's own units and names."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.algebra.compiler import Compiled
from dantzig_lab.core.certificates.kkt import certify_program
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.program import Program
from dantzig_lab.core.solution import Status
from dantzig_lab.pipeline.points import read_component
from dantzig_lab.pipeline.prepare import Prepared
from dantzig_lab.pipeline.run import run as run_pipeline
from dantzig_lab.presolve.scaling import Scaling
from dantzig_lab.solvers import find_solver
from dantzig_lab.solvers.base import Settings, SolverResult
from dantzig_lab.solvers.driver.continuous import Driver
from dantzig_lab.solvers.native import textbook
from dantzig_lab.solvers.native.textbook import Pivot

SIMPLEX, BARRIER = "simplex", "dense-barrier"
UNCERTIFIED = "not certified"
CENTRING = 0.3  # Mehrotra's steps are quicker, but they leap about too much to be followed by eye


@dataclass
class Step:
    words: str
    numbers: dict[str, Any]
    """For the table of steps."""
    x: Array
    """The variables; for a regression, β."""
    pivot: Pivot | None = None


@dataclass
class Run:
    method: str
    steps: list[Step] = field(default_factory=list)
    verdict: str = ""


def term_names(compiled: Compiled) -> list[str]:
    """The columns' and then the rows'."""
    m, n = compiled.structured.shape
    return [*map(compiled.column_name, range(n)), *map(compiled.row_name, range(m))]


def _pivot_in_words(pivot: Pivot, names: list[str], n: int) -> str:
    def called(k: int) -> str:
        return names[k] if k < n else f"the slack of {names[k]}"

    if pivot.entering is None or pivot.ratios is None:
        return (
            "No move improves the objective: this vertex is optimal."
            if pivot.phase == 2
            else "No move lessens the violations, so they cannot all be mended."
        )
    aim = "lessens the violations" if pivot.phase == 1 else "improves the objective"
    enters = f"Moving {called(pivot.entering)} {aim} by {abs(pivot.prices[pivot.entering]):.4g} a unit, so it enters."
    if pivot.leaving is None:
        return f"{enters} Nothing stops it: the objective has no limit."
    length = pivot.ratios[pivot.leaving]
    if pivot.leaving == pivot.entering:
        return f"{enters} After {length:.4g} it meets its own other bound, and the basis stays as it is."
    stays = " The step has no length: this vertex is degenerate." * (not length)
    return f"{enters} After {length:.4g}, {called(pivot.leaving)} meets its bound and leaves.{stays}"


def _verdict(prepared: Prepared, result: SolverResult, settings: Settings) -> str:
    program = prepared.matrices.structured
    if result.primal is not None and result.dual is not None:
        found = certify_program(program, result.primal, result.dual)
        if found.passes(settings.required):
            return f"optimal, with objective {prepared.matrices.sense * found.objective:.7g}"
    solution = run_pipeline(prepared, find_solver("highs"), Settings()).solution
    if solution.status == Status.OPTIMAL:
        return f"{UNCERTIFIED}: it stopped short of the optimum, {solution.objective:.7g}"
    return f"{solution.status}: {solution.proof or solution.message}"


def simplex_run(prepared: Prepared) -> Run:
    compiled, run = prepared.matrices, Run(SIMPLEX)
    program, names = compiled.program, term_names(compiled)
    n = program.shape[1]

    def watch(pivot: Pivot) -> None:
        entering, leaving = (None if k is None else names[k] for k in (pivot.entering, pivot.leaving))
        numbers: dict[str, Any] = {
            "phase": pivot.phase,
            "objective": compiled.sense * program.objective(pivot.values[:n]) + 0.0,
        }
        numbers |= {"entering": entering, "leaving": leaving, "basis": ", ".join(names[k] for k in pivot.basic)}
        run.steps.append(Step(_pivot_in_words(pivot, names, n), numbers, pivot.values[:n], pivot))

    settings = Settings(watcher=watch)
    run.verdict = _verdict(prepared, textbook.solve(program, settings), settings)
    return run


def _with_diagonal_hessian(program: Program) -> Program:
    """xᵀQx becomes ‖u‖², with new columns u = Fx."""
    if program.category != "qp":
        return program
    values, vectors = np.linalg.eigh(program.Q.toarray())
    F = sparse.csr_array((vectors * np.sqrt(np.maximum(values, 0))).T)
    (m, n), zero, free = program.shape, np.zeros(F.shape[0]), np.full(F.shape[0], np.inf)
    wider = program.with_more_columns(sparse.csr_array((m, n)), zero, -free, free)
    return replace(
        wider.with_objective(wider.c, sparse.diags_array(np.r_[zero, zero + 1], format="csr"), wider.offset),
        A=sparse.vstack([wider.A, sparse.hstack([F, -sparse.eye_array(n)])], format="csr"),
        row_lower=np.r_[wider.row_lower, zero],
        row_upper=np.r_[wider.row_upper, zero],
        row_group=np.r_[wider.row_group, np.full(n, wider.row_group.max(initial=0) + 1)],
    )


def barrier_run(prepared: Prepared, as_regression: bool) -> Run:
    compiled, run, general = prepared.matrices, Run(BARRIER), find_solver(BARRIER).general
    program, (m, n) = compiled.program, compiled.program.shape
    scaling = Scaling.of(_with_diagonal_hessian(program), by_component=as_regression)

    def watch(point: tuple[Array, Array], gap: float) -> None:
        x, multipliers = scaling.postsolve(*point)
        x, gap = x[:n], gap / float(np.min(scaling.column_cost))
        excess = np.r_[program.row_excess(x), program.lower - x, x - program.upper].max(initial=0)
        is_inside = excess <= 1e-8 * np.abs(x).max()
        where = "The point is feasible." if is_inside else f"The point still breaks a constraint, by {excess:.3g}."
        words = f"{where} The gap, which is the sum of each slack times its price, is {gap:.3g}."
        numbers = {"objective": compiled.sense * program.objective(x), "gap": gap}
        is_wild = run.steps and not (
            gap < 1e4 * run.steps[0].numbers["gap"] + 1e-300
            and np.abs(x).max() < 1e6 * (1 + np.abs(run.steps[0].x).max())
        )
        if not is_wild:
            shown = (
                read_component(compiled, prepared.source.form.beta, x, multipliers[:m])
                if as_regression and prepared.source
                else x
            )
            run.steps.append(Step(words, numbers, shown))

    assert general is not None
    own = {} if as_regression else {"centring": CENTRING}
    for tol in (1e-5 if as_regression else 1e-2, 1e-7):  # the fewer steps are easier to follow, if they are enough
        run.steps.clear()
        result = general(scaling.program, Settings(tol=tol, watcher=watch, own=own), None)
        x, multipliers = scaling.postsolve(result.primal, result.dual)  # type: ignore[arg-type]
        ending = Driver(prepared.workspace, find_solver(BARRIER), settings := Settings())
        last = ending.polished(SolverResult(result.status, result.message, x[:n], multipliers[:m]))
        run.verdict = _verdict(prepared, last, settings)
        if not run.verdict.startswith(UNCERTIFIED):
            break
    return run


def _change_in_words(before: Array, after: Array, names: list[str]) -> str:
    joined, left = (
        ", ".join(names[j] for j in np.flatnonzero(flags))
        for flags in ((before == 0) & (after != 0), (before != 0) & (after == 0))
    )
    parts = [f"{joined} has left zero." * bool(joined), f"{left} has gone back to zero." * bool(left)]
    return " ".join(filter(None, parts)) or ("The same coefficients are nonzero." if after.any() else "β is zero.")


def native_run(method: str, kind: Any, problem: Problem, names: list[str]) -> Run:
    run = Run(method)

    def watch(beta: Array, level: float | None = None) -> None:
        correlation = np.abs(problem.design.correlate(problem.residual(beta)))
        j, before = int(correlation.argmax()), run.steps[-1].x if run.steps else 0 * beta
        if correlation[j] <= problem.lam * (1 + 1e-7):
            ahead = "Every correlation is within ±λ, so this is the answer."
        elif level is None:
            ahead = f"The correlation of {names[j]} is farthest outside ±λ, so it joins next."
        else:
            ahead = f"This β would be optimal if λ were {level:.4g}. One pivot lets that level fall further."
        numbers = {
            "objective": float(kind.certify(problem, beta).objective),
            "nonzeros": np.count_nonzero(beta),
            "largest_correlation": correlation[j],
        }
        run.steps.append(Step(f"{_change_in_words(before, beta, names)} {ahead}", numbers, beta))

    settings = Settings(watcher=watch)
    result = (
        SolverResult(Status.OPTIMAL, "", np.zeros(problem.p))
        if kind.is_trivial(problem)
        else find_solver(method).native[kind](problem, settings, None)
    )
    assert result.primal is not None
    if not run.steps or not np.array_equal(run.steps[-1].x, result.primal):
        watch(result.primal)
    found = kind.certify(problem, result.primal, result.dual)
    run.verdict = (
        f"{kind.name} is optimal, with objective {found.objective:.7g}"
        if found.passes(settings.required)
        else UNCERTIFIED
    )
    return run
