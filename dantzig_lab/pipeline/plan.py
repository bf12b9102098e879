"""The steps for one solve: those of the routing table for `auto`, or else those of the solver that was named."""

from collections.abc import Iterator

from dantzig_lab.core.console import printable
from dantzig_lab.core.errors import UnsupportedError
from dantzig_lab.core.kinds import GENERAL_DANTZIG, PENALISED
from dantzig_lab.core.program import Feature, Program
from dantzig_lab.solvers import solvers
from dantzig_lab.solvers.base import Settings, Solver

from .capabilities import AUTO, miniature_of, needs_of, takes_natively
from .prepare import NO_KIND, Prepared
from .routes import NO_WORKING_SET, OUTSIDE_ADVICE, Case, Route, Step, automatic_steps, steps_again


def _goes_native(case: Case, solver: Solver) -> bool:
    declared = case.declared
    if declared is None or not takes_natively(solver, declared.form):
        return False
    if not solver.native_when(case.prepared.name, case.settings):
        return False
    if solver.prefers_native is None:
        return True
    return solver.prefers_native(miniature_of(declared.form) if case.prepared.shipped else case.program, case.settings)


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
        if Feature.INTEGERS in needs and needs & {Feature.SMOOTH, Feature.NONCONVEX}:
            advice = "no solver takes integer variables beside smooth terms"
        raise UnsupportedError(f"{solver.name} cannot take {' or '.join(lacking)}, which {name} has; {advice}")
    if not solver.takes(needs):
        raise UnsupportedError(f"{solver.name} is for models with {solver.only_with}, and {name} has none; use auto")
    if settings.working_set and solver.structured is None and needs & NO_WORKING_SET:
        further = Feature.SMOOTH if Feature.SMOOTH in needs else "cones or integer variables"
        raise UnsupportedError(f"{solver.name} has no working_set for a model with {further}")


def _named_steps(case: Case, solver: Solver) -> Iterator[Step]:
    """Raises if the solver cannot take the model."""
    prepared = case.prepared
    shipped = prepared.shipped
    working_set = case.settings.working_set
    is_native = _goes_native(case, solver)
    if not is_native:
        if solver.general is None:
            raise _not_native_error(prepared, solver)
        needs = needs_of(shipped.form) if shipped and shipped.form.dual else case.program.needs
        _require_features(prepared.name, needs, solver, case.settings)
    solver.require_available()
    if case.is_trivial(is_native):
        yield Step(solver, Route.NOTHING, working_set)
    elif is_native:
        yield Step(solver, Route.DECLARED, working_set)
    else:
        yield from (step for step in steps_again(case) if step.solver is solver)
        yield Step(solver, Route.MATRICES, working_set)


def plan(case: Case, solver: Solver) -> Iterator[Step]:
    return automatic_steps(case) if solver is AUTO else _named_steps(case, solver)


def _in_words(program: Program) -> str:
    n_rows, n_columns = program.shape
    kind = "cone program" if program.cones else "linear program" if program.category == "lp" else "quadratic program"
    if program.smooth:
        kind = "smooth convex program" if program.is_convex else "smooth program that is not convex"
    whole = f" with {len(program.integers):,} integer variables" if program.integers.size else ""
    return f"a {kind}{whole}, of {n_rows:,} rows and {n_columns:,} columns"


def plan_in_words(prepared: Prepared) -> str:
    """What the model was found to be, and what `auto` would try."""
    case = Case(prepared, AUTO.settings(None))
    structure = _in_words(case.program)
    if declared := prepared.declared:
        structure = f"{'the dual of ' if declared.form.is_dual else ''}the problem {declared.kind.name}, unchanged"
    elif case.equivalent:
        structure += f", which presolve reduces to the problem {case.equivalent.kind.name}"
    elif case.parts:
        structure += f", which falls into {len(case.parts):,} independent parts"
    lines = [f"It is {structure}.", "auto tries these in order, until one reaches a verdict:"]
    lines += [f"  {k}. {step.label}, given {step.route.value}" for k, step in enumerate(automatic_steps(case), 1)]
    return printable("\n".join(lines))
