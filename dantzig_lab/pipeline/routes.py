"""Stage 2: the routing table, from which `auto` takes the steps to try.

The steps follow from the program, the options and the compiled model's own warm start, and from nothing else.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dantzig_lab.core.errors import UnsupportedError
from dantzig_lab.core.kinds import BPDN, GENERAL_DANTZIG, PENALISED, Kind
from dantzig_lab.core.linalg.design import Design
from dantzig_lab.core.linalg.fill import factorises_within
from dantzig_lab.core.linalg.matrix import Composed
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.program import Feature, Program
from dantzig_lab.presolve.parts import Part, independent_parts
from dantzig_lab.presolve.recognition import DENSE, Equivalent, equivalent_problem
from dantzig_lab.solvers import solvers
from dantzig_lab.solvers.base import Settings, Solver
from dantzig_lab.solvers.driver.again import ACTIVE_SET
from dantzig_lab.solvers.native.newton import is_penalised_loss

from .capabilities import AUTO
from .prepare import Prepared, Source

# Each of these is the size at which two methods cost about the same.
LARGE_LP = 10_000  # entries; a smaller LP is quicker in a compiled solver
LARGE_CURVED = 2_000  # the same for a QP or a cone program, whose answer would need polishing there
MANY_CONES = 200
LONG_ROW = 30  # entries; shorter rows make pivots cheap, and a sparse factorisation keeps their parts apart by itself
MOST_PLANNING_ROWS = 3000
LARGE_BASIS = 5000  # rows or columns; a barrier method is done before the simplex method has found it
LITTLE_FILL = 100.0  # multiplications for each entry; a sparse factorisation that takes no more beats a Gram matrix
MOST_PIVOTED = 150  # rows in the basis of one general Dantzig problem
MOST_PIVOTED_TOGETHER = 2_000_000  # p times the largest basis, for each of several responses
MOST_KEPT = 1_000_000  # entries of a program that is written out and kept for the next solve
MOST_KEPT_DENSE = 50_000  # the same where it has a dense block, which a working set would mostly leave alone
SWEPT_FROM = 0.5  # of λmax; a list that starts lower is too many pivots away from β = 0

NO_WORKING_SET = frozenset(
    {Feature.CONES, Feature.INTEGERS, Feature.SMOOTH}
)  # for a solver that has no working set of its own
OUTSIDE_ADVICE = 'install SCIP with pip install ".[scip]", or use an outside solver such as pyomo:gurobi or pyomo:cplex'


class Route(Enum):
    """What a solver is given."""

    QUEUED = "several problems at once"
    NOTHING = "nothing, since β = 0 is known to be the answer"
    DECLARED = "X, y and λ"
    COLUMNS = "the right-hand sides that failed"
    AGAIN = "the matrices, and its state from the last solve"
    EQUIVALENT = "the equivalent problem that was found in the matrices"
    PARTS = "each independent part by itself"
    MATRICES = "the matrices"


@dataclass(frozen=True)
class Step:
    solver: Solver
    route: Route
    working_set: bool | None = None

    @property
    def label(self) -> str:
        if self.route is Route.AGAIN:
            return f"{self.solver.name} from the last solve"
        return f"{self.solver.name} on a working set" if self.working_set else self.solver.name


NO_SOLVER = Solver("none", "β = 0 is known to be the answer")


def is_large(program: Program) -> bool:
    """A planning LP does not count: its rows are short and are mostly equations, so its pivots are cheap."""
    matrix = program.matrix
    n_rows = program.shape[0]
    if any(not block.design.has_entries for block in matrix.blocks):
        return True
    if program.needs != {Feature.LINEAR}:
        return matrix.nnz > LARGE_CURVED or len(program.cones) > MANY_CONES
    has_short_rows = not matrix.blocks and matrix.nnz <= LONG_ROW * n_rows
    has_equations = 2 * np.count_nonzero(program.row_lower == program.row_upper) > n_rows
    return matrix.nnz > LARGE_LP and not (n_rows <= MOST_PLANNING_ROWS and has_short_rows and has_equations)


class Rank(NamedTuple):
    rank: float
    solver: str
    structure: str = "any"
    applies: Callable[[Program], bool] = lambda program: True


RANKS = (
    Rank(-10, "newton", "a smooth loss, and a penalty on each coefficient alone", is_penalised_loss),
    Rank(0, "dense-barrier", f"large: over {LARGE_LP:,} entries if linear, and {LARGE_CURVED:,} if not", is_large),
    Rank(10, "highs-mip", "with integers", lambda program: program.integers.size > 0),
    Rank(10, "highs-simplex", f"under {LARGE_BASIS:,} rows or columns", lambda p: min(p.shape) < LARGE_BASIS),
    Rank(20, "clarabel"),
    Rank(20, "scip"),
    Rank(25, "highs-simplex"),
    Rank(30, "dense-barrier", "with smooth terms", lambda program: bool(program.smooth)),
    Rank(30, "highs-barrier"),
    Rank(40, "ipopt"),
    Rank(50, "highs-qp"),
)


def _rank_of(solver: Solver, program: Program) -> float | None:
    if listed := [each for each in RANKS if each.solver == solver.name]:
        return next((each.rank for each in listed if each.applies(program)), None)
    return solver.rank(program)


def _has_little_fill(X: Design) -> bool:
    if not (X.has_entries and (X.has_cheap_products or X.nonzeros < DENSE * X.entries)):
        return False
    no_cones = np.full(X.shape[0], -1)
    return factorises_within(sparse.csr_array(X.matrix), no_cones, LITTLE_FILL * X.nonzeros, bands_only=True)


def _is_worth_pivoting(problem: Problem, has_start: bool) -> bool:
    """For a general Dantzig problem, whose engine always starts from zero."""
    G = problem.design
    order = min(G.second.shape if isinstance(G, Composed) else G.shape)
    if problem.k == 1 and (has_start or order > MOST_PIVOTED):
        return False
    return bool(G.gram_factor()) if isinstance(G, Composed) else G.has_entries and not _has_little_fill(G)


def suits_sweep(kind: Kind, problem: Problem, first_lam: float) -> bool:
    return not kind.bounds_correlation or first_lam >= SWEPT_FROM * problem.lam_max


def suits_pivoting_together(problem: Problem) -> bool:
    """For the Dantzig selectors of several responses."""
    return problem.lam >= problem.lam_floor and problem.p * min(problem.n, problem.p) <= MOST_PIVOTED_TOGETHER


class Case:
    """What the table asks about one solve. Each fact is worked out only if a row gets as far as needing it."""

    def __init__(self, prepared: Prepared, settings: Settings) -> None:
        self.prepared = prepared
        self.settings = settings

    @property
    def program(self) -> Program:
        return self.prepared.matrices.structured

    @cached_property
    def declared(self) -> Source | None:
        """The declared problem, if an answer to it is enough to fill in any model that there is."""
        prepared = self.prepared
        declared = prepared.declared
        has_model = prepared.compiled is not None or not prepared.shipped
        return None if declared is None or (has_model and declared.form.dual is None) else declared

    def is_trivial(self, is_native: bool) -> bool:
        """A user's declaration is taken only as far as a native solver would take it."""
        declared = self.declared
        is_trusted = is_native or self.prepared.shipped is not None
        return declared is not None and is_trusted and declared.kind.is_trivial(declared.problem)

    @cached_property
    def ranked(self) -> list[Solver]:
        program = self.program
        needs = program.needs
        capable = [each for each in solvers().values() if each.general and each.takes(needs)]
        ranks = sorted((rank, each.name) for each in capable if (rank := _rank_of(each, program)) is not None)
        ranked = [solvers()[name] for _, name in ranks]
        if program.smooth and not any(solver.available for solver in ranked):
            advice = ranked[0].why_unavailable if ranked else "no solver takes those beside integer variables"
            raise UnsupportedError(f"{self.prepared.name} has {program.smooth_kind}; {advice}")
        if not any(solver.available for solver in ranked):
            raise UnsupportedError(f"{self.prepared.name} has {' and '.join(sorted(needs))}; {OUTSIDE_ADVICE}")
        return ranked

    @cached_property
    def equivalent(self) -> Equivalent | None:
        """Sought only where the first solver would presolve the program anyway."""
        if self.prepared.declared or self.ranked[0].structured is None or self.settings.working_set is False:
            return None
        with self.prepared.clock.solving(self.settings):
            found = equivalent_problem(self.program)
            if found and found.kind is GENERAL_DANTZIG:
                return found if _is_worth_pivoting(found.problem, self.prepared.warm.last is not None) else None
            return (
                None if found and found.kind in (BPDN, PENALISED) and _has_little_fill(found.problem.design) else found
            )

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        declared = self.prepared.declared
        if self.prepared.is_part or (declared and declared.problem.k == 1) or self.program.smooth or self.equivalent:
            return ()
        matrix = self.program.matrix
        has_long_rows = matrix.blocks or np.diff(matrix.plain.indptr).max(initial=0) > LONG_ROW
        if not (self.program.integers.size or (has_long_rows and self.ranked[0].structured)):
            return ()
        with self.prepared.clock.solving(self.settings):
            return independent_parts(self.program)


def _native_steps(kind: Kind, route: Route, settings: Settings) -> list[Step]:
    """The kind's own choice, and then any other solver that declares the kind."""
    choices: list[tuple[str, bool]] = list(kind.preferred)
    for name, solver in solvers().items():
        if kind in solver.native and solver.general is None and name not in dict(kind.preferred):
            choices.append((name, False))
    if settings.working_set is False:
        choices = [choice for choice in choices if not choice[1]] or [(name, False) for name, _ in choices]
    return [Step(solvers()[name], route, settings.working_set or own) for name, own in choices]


def _declared(case: Case) -> list[Step]:
    if case.declared is None or case.declared.form.is_dual:
        return []
    return _native_steps(case.declared.kind, Route.DECLARED, case.settings)


def _queued(case: Case) -> Iterator[Step]:
    if queue := case.prepared.warm.queue:
        yield Step(solvers()[queue.solver], Route.QUEUED)


def _trivial(case: Case) -> Iterator[Step]:
    if case.is_trivial(bool(_declared(case))):
        yield Step(NO_SOLVER, Route.NOTHING)


def _failed_columns(case: Case) -> Iterator[Step]:
    if case.declared and case.declared.kind is GENERAL_DANTZIG:
        yield Step(solvers()["highs-simplex"], Route.COLUMNS)


def steps_again(case: Case) -> Iterator[Step]:
    kept = case.prepared.warm.kept
    if kept is None or case.settings.working_set or case.settings.own or not case.settings.scale:
        return
    program = case.program
    matrix = program.matrix
    entries = matrix.nnz + program.Q.nnz
    has_entries = program.shape[1] and all(block.design.has_entries for block in matrix.blocks)
    if program.smooth:  # no kept method takes its terms
        return
    if program.integers.size or not has_entries or entries > (MOST_KEPT_DENSE if matrix.blocks else MOST_KEPT):
        return
    if program.needs == {Feature.LINEAR}:
        methods = [solvers()["highs-simplex"]] if entries <= MOST_KEPT_DENSE else []
    else:
        methods = [ACTIVE_SET, solvers()["clarabel"]] if entries <= LARGE_LP else [ACTIVE_SET]
    yield from (Step(each, Route.AGAIN) for each in methods if not kept.is_resting(each.name))


def _equivalent(case: Case) -> list[Step]:
    return _native_steps(case.equivalent.kind, Route.EQUIVALENT, case.settings)[:1] if case.equivalent else []


def _parts(case: Case) -> Iterator[Step]:
    if case.parts:
        yield Step(AUTO, Route.PARTS, case.settings.working_set)


def _general(case: Case) -> Iterator[Step]:
    asked = case.settings.working_set
    for solver in case.ranked:
        has_own = solver.structured is not None
        can_have_one = has_own or not case.program.needs & NO_WORKING_SET
        has_own = has_own or not case.program.is_convex
        yield Step(solver, Route.MATRICES, has_own if asked is None else asked and can_have_one)


class Row(NamedTuple):
    structure: str
    method: str
    cost: str
    """Roughly, for k nonzero coefficients."""
    steps: Callable[[Case], Iterable[Step]]


TABLE = (
    Row("the next of a list of λ, or of several responses", "greedy, ds-simplex or newton", "kp a pivot", _queued),
    Row("a declared problem whose answer is β = 0", "none", "one product with X", _trivial),
    Row("a declared problem", "the solvers that its kind prefers", "np + k³ a step", _declared),
    Row("right-hand sides that ds-simplex failed on", "highs-simplex", "an LP for each", _failed_columns),
    Row(
        f"solved before, with at most {MOST_KEPT_DENSE:,} entries, or {MOST_KEPT:,} if it is curved and sparse",
        "an LP: highs-simplex from its basis; others: active-set, then clarabel",
        "a few pivots or factorisations",
        steps_again,
    ),
    Row("large, and presolve finds a Lasso or a Dantzig selector", "as if declared", "np + k³ a step", _equivalent),
    Row("large or with integers, and in independent parts", "this table, for each part", "the parts' sum", _parts),
    Row("any program", "the general solvers, by rank", "10 to 30 factorisations", _general),
)


def automatic_steps(case: Case) -> Iterator[Step]:
    for row in TABLE:
        yield from row.steps(case)
