"""Running a method with a watcher, and putting what it reports into the model's own units and names."""

from copy import copy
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
from dantzig_lab.solvers.native.barrier.mehrotra import converge
from dantzig_lab.solvers.native.textbook import Pivot

from .central_path import points_of_path, start_on_path
from .tableau import Tableau, Tableaus, in_words

SIMPLEX = "simplex"
BARRIER = "dense-barrier"
UNCERTIFIED = "not certified"
RULE_NAMES = {textbook.DANTZIG: "Dantzig's rule", textbook.BLAND: "Bland's rule"}
PHASE_ONE = "Phase one: this point breaks a constraint, so the aim is to bring the sum of the violations to zero."
PHASE_TWO = "The point is now feasible, and phase two begins."
NO_PATH = (
    "This model has no central path, which needs an optimum and points strictly inside the region. "
    "So the barrier method starts from a point that need not be feasible."
)
FEASIBLE = 1e-8  # of the point's largest entry
WILD_GAP, WILD_POINT = 1e4, 1e6  # times the first step's: an iteration that goes so far is not drawn
CENTRING = 0.3  # Mehrotra's steps are quicker, but they leap about too much to be followed by eye


@dataclass
class Step:
    words: str
    numbers: dict[str, Any]
    """For the table of steps."""
    x: Array
    """The variables; for a regression, β."""
    pivot: Pivot | None = None
    tableau: Tableau | None = None


@dataclass
class Run:
    method: str
    steps: list[Step] = field(default_factory=list)
    verdict: str = ""
    notes: list[str] = field(default_factory=list)
    """What a reader who sees only the result should be told."""
    central_path: list[Array] = field(default_factory=list)


def term_names(compiled: Compiled) -> list[str]:
    """The columns' and then the rows'."""
    m, n = compiled.structured.shape
    return [*map(compiled.column_name, range(n)), *map(compiled.row_name, range(m))]


def _pivot_in_words(pivot: Pivot, called: list[str], in_fractions: bool) -> str:
    if pivot.entering is None or pivot.ratios is None:
        if pivot.phase == 2:
            return "No move improves the objective: this vertex is optimal."
        return "No move lessens the violations, so they cannot all be mended."
    aim = "lessens the violations" if pivot.phase == 1 else "improves the objective"
    rate = in_words(abs(pivot.prices[pivot.entering]), in_fractions)
    why = "It is the first that pays" if pivot.rule == textbook.BLAND else "Nothing pays more"
    enters = f"Moving {called[pivot.entering]} {aim} by {rate} a unit. {why}, so by {RULE_NAMES[pivot.rule]} it enters."
    if pivot.leaving is None:
        return f"{enters} Nothing stops it: the objective has no limit."
    length = in_words(pivot.ratios[pivot.leaving], in_fractions)
    if pivot.leaving == pivot.entering:
        return f"{enters} After {length} it meets its own other bound, and the basis stays as it is."
    stays = "" if pivot.ratios[pivot.leaving] else " The step has no length: this vertex is degenerate."
    return f"{enters} After {length}, {called[pivot.leaving]} meets its bound and leaves.{stays}"


def _cycle_in_words(pivot: Pivot, step: int) -> str:
    found = f"Step {step} has the basis of step {pivot.repeats}, so Dantzig's rule would cycle for ever."
    if pivot.rule == textbook.BLAND:
        return f"{found} From there on the method takes Bland's rule."
    return f"{found} Bland's rule never cycles."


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


def simplex_run(prepared: Prepared, pivot_rule: str | None = None) -> Run:
    compiled = prepared.matrices
    program = compiled.program
    n = program.shape[1]
    names = term_names(compiled)
    tableaus = Tableaus(compiled, names)
    called = [*names[:n], *(f"the {each}" for each in tableaus.names[n:])]
    run = Run(SIMPLEX)

    def watch(pivot: Pivot) -> None:
        tableau = tableaus.at(pivot)
        sentences = []
        if pivot.phase == 1:
            sentences.append(PHASE_ONE)
        elif run.steps and run.steps[-1].numbers["phase"] == 1:
            sentences.append(PHASE_TWO)
        if pivot.repeats is not None:
            run.notes.append(_cycle_in_words(pivot, len(run.steps)))
            sentences.append(run.notes[-1])
        sentences.append(_pivot_in_words(pivot, called, tableau.in_fractions))
        numbers = {
            "phase": pivot.phase,
            "objective": compiled.sense * program.objective(pivot.values[:n]) + 0.0,
            "entering": None if pivot.entering is None else names[pivot.entering],
            "leaving": None if pivot.leaving is None else names[pivot.leaving],
            "basis": ", ".join(names[k] for k in pivot.basic),
            "rule": pivot.rule,
        }
        run.steps.append(Step(" ".join(sentences), numbers, pivot.values[:n], pivot, tableau))

    settings = Settings(watcher=watch, own={"pivot_rule": pivot_rule})
    run.verdict = _verdict(prepared, textbook.solve(program, settings), settings)
    return run


def _with_diagonal_hessian(program: Program) -> Program:
    """xᵀQx becomes ‖u‖², with new columns u = Fx."""
    if program.category != "qp":
        return program
    values, vectors = np.linalg.eigh(program.Q.toarray())
    F = sparse.csr_array((vectors * np.sqrt(np.maximum(values, 0))).T)
    m, n = program.shape
    zero = np.zeros(F.shape[0])
    free = np.full(F.shape[0], np.inf)
    wider = program.with_more_columns(sparse.csr_array((m, n)), zero, -free, free)
    return replace(
        wider.with_objective(wider.c, sparse.diags_array(np.r_[zero, zero + 1], format="csr"), wider.offset),
        A=sparse.vstack([wider.A, sparse.hstack([F, -sparse.eye_array(n)])], format="csr"),
        row_lower=np.r_[wider.row_lower, zero],
        row_upper=np.r_[wider.row_upper, zero],
        row_group=np.r_[wider.row_group, np.full(n, wider.row_group.max(initial=0) + 1)],
    )


def _barrier_step(prepared: Prepared, x: Array, gap: float) -> Step:
    program = prepared.matrices.program
    excess = np.r_[program.row_excess(x), program.lower - x, x - program.upper].max(initial=0)
    is_inside = excess <= FEASIBLE * np.abs(x).max()
    where = "The point is feasible." if is_inside else f"The point still breaks a constraint, by {excess:.3g}."
    words = f"{where} The gap, which is the sum of each slack times its multiplier, is {gap:.3g}."
    return Step(words, {"objective": prepared.matrices.sense * program.objective(x), "gap": gap}, x)


def _is_wild(step: Step, first: Step) -> bool:
    is_gap_near = step.numbers["gap"] <= WILD_GAP * first.numbers["gap"]
    return not (is_gap_near and np.abs(step.x).max() < WILD_POINT * (1 + np.abs(first.x).max()))


def barrier_run(prepared: Prepared, as_regression: bool) -> Run:
    """A regression gets the solver's own steps. Any other model gets short ones, from a point of the central path."""
    compiled = prepared.matrices
    m, n = compiled.program.shape
    scaling = Scaling.of(_with_diagonal_hessian(compiled.program), by_component=as_regression)
    general = find_solver(BARRIER).general
    assert general is not None
    run = Run(BARRIER)
    start = None if as_regression else start_on_path(scaling.program)
    if start is not None:
        run.central_path = [scaling.postsolve(*point)[0][:n] for point in points_of_path(start)]
    elif not as_regression:
        run.notes.append(NO_PATH)

    def watch(point: tuple[Array, Array], gap: float) -> None:
        x, multipliers = scaling.postsolve(*point)
        step = _barrier_step(prepared, x[:n], gap / float(np.min(scaling.column_cost)))
        if as_regression and prepared.source:
            step.x = read_component(compiled, prepared.source.form.beta, x[:n], multipliers[:m])
        if not run.steps:
            step.words = " ".join([*run.notes, step.words])
        if not run.steps or not _is_wild(step, run.steps[0]):
            run.steps.append(step)

    for tol in (1e-5 if as_regression else 1e-2, 1e-7):  # the fewer steps are easier to follow, if they are enough
        run.steps.clear()
        own = Settings(tol=tol, watcher=watch, own={} if as_regression else {"centring": CENTRING})
        result = general(scaling.program, own, None) if start is None else converge(copy(start), own)
        x, multipliers = scaling.postsolve(result.primal, result.dual)  # type: ignore[arg-type]
        settings = Settings()
        ending = Driver(prepared.workspace, find_solver(BARRIER), settings)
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
        j = int(correlation.argmax())
        before = run.steps[-1].x if run.steps else 0 * beta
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
