"""Stage 2: from a prepared model to a plan, which is the structure that was found and the solvers to try."""

from dataclasses import dataclass
from enum import Enum

from dantzig_lab.core.console import printable
from dantzig_lab.core.errors import UnsupportedError
from dantzig_lab.core.kinds import GENERAL_DANTZIG, PENALISED, Kind
from dantzig_lab.core.program import Feature, Program
from dantzig_lab.presolve.parts import Part, independent_parts
from dantzig_lab.presolve.recognition import Equivalent, equivalent_problem
from dantzig_lab.solvers import solvers
from dantzig_lab.solvers.base import Settings, Solver

from .capabilities import AUTO, miniature_of, needs_of, takes_natively
from .prepare import NO_KIND, Prepared, Source

OUTSIDE_ADVICE = 'install SCIP with pip install ".[scip]", or use an outside solver such as pyomo:gurobi or pyomo:cplex'
NO_WORKING_SET = frozenset({Feature.CONES, Feature.INTEGERS})  # for a solver that has no working set of its own


class Route(Enum):
    """What a solver is given."""

    NOTHING = "nothing, since β = 0 is known to be the answer"
    DECLARED = "X, y and λ"
    EQUIVALENT = "the equivalent problem that was found in the matrices"
    PARTS = "each independent part by itself"
    MATRICES = "the matrices"


@dataclass(frozen=True)
class Step:
    solver: str
    route: Route
    working_set: bool | None = None

    @property
    def label(self) -> str:
        return f"{self.solver} on a working set" if self.working_set else self.solver


@dataclass(frozen=True)
class Plan:
    structure: str
    """What the model was found to be, which is the reason for the steps."""
    steps: tuple[Step, ...]
    is_automatic: bool = False
    equivalent: Equivalent | None = None
    needs_matrices: bool = False
    """Whether there are further steps, which can be planned only once the model has been compiled."""
    parts: tuple[Part, ...] = ()

    def __str__(self) -> str:
        lines = [f"It is {self.structure}.", "auto tries these in order, until one reaches a verdict:"]
        lines += [f"  {k}. {step.label}, given {step.route.value}" for k, step in enumerate(self.steps, 1)]
        return printable("\n".join(lines if self.is_automatic else [lines[0], *lines[2:]]))


def _in_words(program: Program) -> str:
    n_rows, n_columns = program.shape
    kind = "cone program" if program.cones else "linear program" if program.category == "lp" else "quadratic program"
    whole = f" with {len(program.integers):,} integer variables" if program.integers.size else ""
    return f"a {kind}{whole}, of {n_rows:,} rows and {n_columns:,} columns"


def _structure(prepared: Prepared, equivalent: Equivalent | None = None) -> str:
    if declared := prepared.declared:
        return f"{'the dual of ' if declared.form.is_dual else ''}the problem {declared.kind.name}, unchanged"
    if prepared.compiled is None:
        return "not compiled yet"
    found = _in_words(prepared.matrices.structured)
    return f"{found}, which presolve reduces to the problem {equivalent.kind.name}" if equivalent else found


def _solvable_from_data(prepared: Prepared) -> Source | None:
    """The declared problem, if an answer to it is enough to fill in whatever of the model has been compiled."""
    declared = prepared.declared
    if declared is None or (prepared.compiled is not None and declared.form.dual is None):
        return None
    return declared if prepared.shipped or prepared.compiled is not None else None


def _is_trivial(prepared: Prepared, is_native: bool) -> bool:
    """A user's declaration is taken only as far as a native solver would take it."""
    declared = _solvable_from_data(prepared)
    return declared is not None and bool(is_native or prepared.shipped) and declared.kind.is_trivial(declared.problem)


def _needs(prepared: Prepared) -> frozenset[Feature] | None:
    """What the model asks of a general solver; None if only its matrices can tell."""
    if prepared.shipped and prepared.shipped.form.dual:
        return needs_of(prepared.shipped.form)
    return None if prepared.compiled is None else prepared.matrices.structured.needs


def _native_steps(kind: Kind, route: Route, settings: Settings) -> list[Step]:
    """The kind's own choice, and then any other solver that declares the kind."""
    choices: list[tuple[str, bool]] = list(kind.preferred)
    for name, solver in solvers().items():
        if kind in solver.native and solver.general is None and name not in dict(kind.preferred):
            choices.append((name, False))
    if settings.working_set is False:
        choices = [choice for choice in choices if not choice[1]] or [(name, False) for name, _ in choices]
    return list(dict.fromkeys(Step(name, route, settings.working_set or own) for name, own in choices))


def _ranked_solvers(prepared: Prepared) -> list[Solver]:
    program = prepared.matrices.structured
    capable = [each for each in solvers().values() if each.general and each.takes(program.needs)]
    ranks = sorted((rank, each.name) for each in capable if (rank := each.rank(program)) is not None)
    ranked = [solvers()[name] for _, name in ranks]
    if prepared.matrices.reader.sorted_norms:  # its thresholds tie every column to every other, so no few will do
        ranked.sort(key=lambda solver: solver.structured is not None)
    if not any(solver.available for solver in ranked):
        raise UnsupportedError(f"{prepared.name} has {' and '.join(sorted(program.needs))}; {OUTSIDE_ADVICE}")
    return ranked


def _general_step(solver: Solver, program: Program, settings: Settings) -> Step:
    has_own = solver.structured is not None
    if settings.working_set is None:
        return Step(solver.name, Route.MATRICES, has_own)
    return Step(solver.name, Route.MATRICES, settings.working_set and (has_own or not program.needs & NO_WORKING_SET))


def _equivalent(prepared: Prepared, first: Solver, settings: Settings) -> Equivalent | None:
    """Sought only where the first solver would presolve the program anyway."""
    if prepared.declared or first.structured is None or settings.working_set is False:
        return None
    with prepared.clock.solving(settings):
        found = equivalent_problem(prepared.matrices.structured)
    if found and found.kind is GENERAL_DANTZIG and found.problem.k == 1 and prepared.hints.last:
        return None  # its engine always starts from zero, and the last answer is nearer
    return found


def _parts(prepared: Prepared, first: Solver, settings: Settings) -> tuple[Part, ...]:
    program = prepared.matrices.structured
    if first.structured is None and not program.integers.size:  # it is small
        return ()
    with prepared.clock.solving(settings):
        return independent_parts(program)


def _automatic_plan(prepared: Prepared, settings: Settings) -> Plan:
    declared = _solvable_from_data(prepared)
    steps: list[Step] = []
    if declared and not declared.form.is_dual:
        steps = _native_steps(declared.kind, Route.DECLARED, settings)
    if _is_trivial(prepared, bool(steps)):
        capable = (each.name for each in solvers().values() if each.takes(_needs(prepared) or frozenset()))
        steps = [Step(steps[0].solver if steps else next(capable), Route.NOTHING), *steps[1:]]
    if prepared.compiled is None:
        return Plan(_structure(prepared), tuple(steps), is_automatic=True, needs_matrices=True)

    ranked = _ranked_solvers(prepared)
    equivalent = _equivalent(prepared, ranked[0], settings)
    if equivalent:
        steps += _native_steps(equivalent.kind, Route.EQUIVALENT, settings)[:1]
    structure = _structure(prepared, equivalent)
    parts = () if equivalent or prepared.declared or prepared.is_part else _parts(prepared, ranked[0], settings)
    if parts:
        structure += f", which falls into {len(parts):,} independent parts"
        steps.append(Step(AUTO.name, Route.PARTS, settings.working_set))
    steps += [_general_step(solver, prepared.matrices.structured, settings) for solver in ranked]
    return Plan(structure, tuple(steps), True, equivalent, parts=parts)


def _goes_native(prepared: Prepared, solver: Solver, settings: Settings) -> bool:
    declared = _solvable_from_data(prepared)
    if declared is None or not takes_natively(solver, declared.form) or not solver.native_when(prepared.name, settings):
        return False
    if solver.prefers_native is None:
        return True
    program = miniature_of(declared.form) if prepared.shipped else prepared.matrices.structured
    return solver.prefers_native(program, settings)


def _not_native_error(prepared: Prepared, solver: Solver) -> UnsupportedError:
    kinds = " and ".join(kind.name for kind in solver.native if kind not in (PENALISED, GENERAL_DANTZIG))
    if prepared.declared and takes_natively(solver, prepared.declared.form):
        reason = f"{prepared.name} declares no component for its dual point"
    elif prepared.change and (prepared.change != NO_KIND or prepared.compiled is not None):
        reason = f"this model is not that: {prepared.change}"
    else:
        reason = f"{prepared.name} is not that"
    return UnsupportedError(f"{solver.name} solves only unchanged {kinds}, and {reason}; use auto or a general solver")


def _require_features(name: str, needs: frozenset[Feature], solver: Solver, settings: Settings) -> None:
    if lacking := sorted(needs - solver.features):
        able = [each.name for each in solvers().values() if each.takes(needs) and each.available]
        advice = f"use auto or {', '.join(able)}" if able else OUTSIDE_ADVICE
        raise UnsupportedError(f"{solver.name} cannot take {' or '.join(lacking)}, which {name} has; {advice}")
    if not solver.takes(needs):
        raise UnsupportedError(f"{solver.name} is for models with {solver.only_with}, and {name} has none; use auto")
    if settings.working_set and solver.structured is None and needs & NO_WORKING_SET:
        raise UnsupportedError(f"{solver.name} has no working_set for a model with cones or integer variables")


def _plan_for(prepared: Prepared, solver: Solver, settings: Settings) -> Plan:
    """Raises if the solver cannot take the model."""
    uncompiled = Plan(_structure(prepared), (), needs_matrices=True)
    if prepared.declared and not prepared.shipped and prepared.compiled is None:
        return uncompiled
    is_native = _goes_native(prepared, solver, settings)
    if not is_native:
        if solver.general is None:
            raise _not_native_error(prepared, solver)
        if (needs := _needs(prepared)) is None:
            return uncompiled
        _require_features(prepared.name, needs, solver, settings)
    solver.require_available()

    if _is_trivial(prepared, is_native):
        return Plan(_structure(prepared), (Step(solver.name, Route.NOTHING, settings.working_set),))
    if is_native:
        return Plan(_structure(prepared), (Step(solver.name, Route.DECLARED, settings.working_set),))
    if prepared.compiled is None:
        return uncompiled
    return Plan(_structure(prepared), (Step(solver.name, Route.MATRICES, settings.working_set),))


def plan(prepared: Prepared, solver: Solver, settings: Settings) -> Plan:
    return _automatic_plan(prepared, settings) if solver is AUTO else _plan_for(prepared, solver, settings)
