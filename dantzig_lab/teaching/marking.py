"""Whether a student's model says what a reference model says, however differently the two are written.

The two share the names of their decisions. A plan is a value for each of those. Some plans are tried in both models,
which must agree on whether each is allowed and on its objective.

If both models are linear and have the same variables, those plans are the ones that come nearest to breaking each
constraint of the other model, and agreement on them is a proof. Otherwise they are a sample from the edges of the two
feasible sets, which usually finds a constraint that is missing or wrong even where it does not change the optimum.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from dantzig_lab.algebra.compiler import Compiled, compile_model
from dantzig_lab.algebra.transforms.plain import label_of, linear
from dantzig_lab.api.solving import solve_model
from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.pyomo_types import Model
from dantzig_lab.core.solution import Solution, Status, listed

N_DIRECTIONS = 8  # random ones, beside one up and one down for each of the first few decisions
N_SINGLE = 6
REACH = 10.0  # times the optimal plan's largest entry: how far a plan is sought where nothing else stops it
SLACK = 1e-7  # of that entry, by which a plan may move when it is tried in the other model
BROKEN = 1e-6  # of a row's terms at a plan
SAME = 1e-4  # two objectives that differ by this share are the same
NO_SIZE = 1e-9  # a plan whose entries are all below this is zero, and says nothing of the model's scale
PROVED = "it is proved to allow the same plans as the problem, with the same objective"
PROVED_BUT_FOR_OBJECTIVE = "it is proved to allow the same plans as the problem; the objective agrees on a sample"
SAMPLED = "it agrees with the problem on a sample of plans, which is not a proof"

Plan = dict[tuple[str, Any], float]


@dataclass(frozen=True, repr=False)
class Mark:
    is_right: bool
    words: str

    def __bool__(self) -> bool:
        return self.is_right

    def __repr__(self) -> str:
        return f"{'Right.' if self.is_right else 'Not yet.'} {self.words}"


def _objective(m: Model) -> Any:
    return next(m.component_data_objects(pyo.Objective, active=True))


def _relative_sense(m: Model, reference: Model) -> int:
    """−1 if one minimises and the other maximises. To maximise a loss's negative is right too."""
    return int(_objective(m).sense) * int(_objective(reference).sense)


def _plan_of(m: Model, decisions: Sequence[str]) -> Plan:
    return {(name, index): each.value or 0.0 for name in decisions for index, each in m.find_component(name).items()}


def _in_words(plan: Plan) -> str:
    named = {name if index is None else f"{name}[{index}]": round(value, 4) for (name, index), value in plan.items()}
    return listed({name: value for name, value in named.items() if value}, most=8) or "with everything at zero"


def _holding(m: Model, plan: Plan, within: float) -> Model:
    """A copy, whose decisions stay this near to the plan."""
    copy = m.clone()
    copy.held_plan = pyo.ConstraintList()
    for (name, index), value in plan.items():
        copy.held_plan.add((value - within, copy.find_component(name)[index], value + within))
    return copy


def _edges(m: Model, centre: Plan, reach: float) -> Iterator[Plan]:
    """The plans that go farthest in some directions."""
    copy = _holding(m, centre, reach)
    _objective(copy).deactivate()
    variables = [copy.find_component(name)[index] for name, index in centre]
    single = np.eye(len(centre))[:N_SINGLE]
    random = np.random.default_rng(0).standard_normal((N_DIRECTIONS, len(centre)))
    copy.farthest = pyo.Objective(expr=0)
    for direction in np.vstack([np.ones(len(centre)), -np.ones(len(centre)), single, -single, random]):
        copy.farthest.set_value(sum(weight * each for weight, each in zip(direction.tolist(), variables, strict=True)))
        if solve_model(copy).status == Status.OPTIMAL:
            yield {key: each.value for key, each in zip(centre, variables, strict=True)}


class _Linear:
    """A linear model, over the plan's variables in the plan's order."""

    def __init__(self, compiled: Compiled, keys: list[tuple[str, Any]]) -> None:
        program = compiled.program
        column = dict(zip(map(label_of, compiled.variables), compiled.places.tolist(), strict=True))
        order = [column[key] for key in keys]
        rows = np.vstack([program.A.toarray(), np.eye(len(keys))])[:, order]
        sides = np.r_[program.row_upper, program.upper, -program.row_lower, -program.lower]
        self.model = compiled.model
        self.keys = keys
        self.limits = {
            (*row, side) for row, side in zip(np.vstack([rows, -rows]).tolist(), sides, strict=True) if side < np.inf
        }
        """Each is a row and then its side, for row·x ≤ side."""
        self.cost = None if program.Q.nnz else np.r_[program.c[order], -program.offset]
        self.is_whole = np.isin(order, program.integers).tolist()

    def farthest_past(self, limits: list[Array], size: float) -> Iterator[Plan | None]:
        """For each limit that the model lets a plan break: such a plan, or None if the solver does not settle it."""
        for limit in limits:
            row, side = limit[:-1], float(limit[-1])
            if not row.any():
                continue
            copy = self.model.clone()
            variables = [copy.find_component(name)[index] for name, index in self.keys]
            body = linear(np.arange(len(row)), row, variables)
            terms = abs(side) + size * float(abs(row).sum())
            _objective(copy).deactivate()
            copy.held_plan = pyo.Constraint(expr=body <= side + terms)  # which keeps the search bounded
            copy.farthest = pyo.Objective(expr=body, sense=pyo.maximize)
            found = solve_model(copy)
            if found.status != Status.OPTIMAL:
                yield None
            elif found.objective > side + BROKEN * terms:
                yield {key: each.value for key, each in zip(self.keys, variables, strict=True)}


def _as_linear(m: Model, keys: list[tuple[str, Any]]) -> _Linear | None:
    """None unless its constraints are linear, and its variables are just these."""
    compiled = compile_model(m)
    program = compiled.structured
    is_alike = program.shape[1] == len(keys) and set(map(label_of, compiled.variables)) == set(keys)
    return _Linear(compiled, keys) if is_alike else None


def _counterexamples(theirs: _Linear, ours: _Linear, size: float) -> Iterator[Plan | None]:
    """There are none if the two have the same feasible set, and, where both are linear, the same objective on it."""
    for first, second in ((theirs, ours), (ours, theirs)):
        yield from first.farthest_past([*map(np.array, sorted(second.limits - first.limits))], size)
    if theirs.cost is not None and ours.cost is not None:
        excess = theirs.cost - ours.cost
        excess[abs(excess) <= BROKEN * abs(ours.cost)] = 0
        yield from ours.farthest_past([excess, -excess], size)


def _broken(solution: Solution) -> str:
    names = [each for each in solution.conflict if not each.startswith("held_plan")]
    return ", ".join(names[:4]) or "the need for whole numbers"


def _difference(m: Model, reference: Model, plan: Plan, size: float) -> str:
    """Empty if the two models make the same of this plan."""
    theirs, ours = (solve_model(_holding(each, plan, SLACK * size)) for each in (m, reference))
    is_allowed = theirs.status != Status.INFEASIBLE
    if ours.status == Status.INFEASIBLE:
        words = f"Your model allows the plan {_in_words(plan)}, and the problem does not: see {_broken(ours)}."
        return words if is_allowed else ""
    if not is_allowed:
        return f"The problem allows the plan {_in_words(plan)}, and your model does not: see {_broken(theirs)}."
    if theirs.status == Status.UNBOUNDED:
        return (
            "Even with the decisions fixed, your objective improves for ever. One of your own variables needs a bound."
        )
    sign = _relative_sense(m, reference)
    if not np.isclose(sign * theirs.objective, ours.objective, rtol=SAME, atol=SAME * size):
        if sign < 0:
            return f"The objective should be {'minimised' if _objective(reference).is_minimizing() else 'maximised'}."
        return (
            f"For the plan {_in_words(plan)}, your objective is {theirs.objective:.6g}, "
            f"and it should be {ours.objective:.6g}."
        )
    return ""


def _lacking(m: Model, reference: Model, decisions: Sequence[str]) -> str:
    if not isinstance(m, pyo.ConcreteModel):
        return "Build a ConcreteModel, and pass it to check."
    for name in decisions:
        theirs = m.find_component(name)
        ours = reference.find_component(name)
        if theirs is None or theirs.ctype is not pyo.Var:
            return f"The model needs a variable called {name}."
        if set(theirs) != set(ours):
            wanted = f"be indexed by {', '.join(map(str, ours))}" if ours.is_indexed() else "have no index"
            return f"The variable {name} should {wanted}."
    if len(list(m.component_data_objects(pyo.Objective, active=True))) != 1:
        return "The model needs one objective."
    return ""


def _compared(m: Model, reference: Model, best: Plan, size: float) -> tuple[str, str]:
    """The first difference that is found, or else "" and what has been shown."""
    shown = SAMPLED
    theirs, ours = (_as_linear(each, list(best)) for each in (m, reference))
    if theirs and ours and theirs.is_whole == ours.is_whole:
        plans = list(_counterexamples(theirs, ours, size))
        for plan in filter(None, plans):
            if words := _difference(m, reference, plan, size):
                return words, ""
        if not plans and theirs.cost is not None and ours.cost is not None:
            return "", PROVED
        shown = SAMPLED if plans else PROVED_BUT_FOR_OBJECTIVE
    for source in (m, reference):
        for plan in _edges(source, best, REACH * size):
            if words := _difference(m, reference, plan, size):
                return words, ""
    return "", shown


def solved_reference(reference: Model, decisions: Sequence[str] | str | None) -> tuple[Model, list[str]]:
    """A copy at its optimum, and the names of its decisions, which by default are all its variables."""
    if not isinstance(reference, pyo.ConcreteModel):
        raise InputError(f"the reference must be an exercise's name or a ConcreteModel, not {reference!r:.60}")
    variables = [each.name for each in reference.component_objects(pyo.Var, active=True)]
    names = [decisions] if isinstance(decisions, str) else list(variables if decisions is None else decisions)
    if not names:
        raise InputError("name at least one of the reference's variables as a decision")
    for name in names:
        if name not in variables:
            raise InputError(unknown("variable of the reference", name, variables))
    copy = reference.clone()
    if (status := solve_model(copy).status) != Status.OPTIMAL:
        raise InputError(f"the reference ends {status}, and marking needs one that has an optimum")
    return copy, names


def mark(m: Model | None, reference: Model, decisions: Sequence[str] | str | None = None) -> Mark:
    """Both models are left as they are."""
    reference, decisions = solved_reference(reference, decisions)
    if words := _lacking(m, reference, decisions):
        return Mark(False, words)
    optimum = pyo.value(_objective(reference))
    best = _plan_of(reference, decisions)
    size = max(map(abs, best.values()))
    size = size if size > NO_SIZE else 1.0
    try:
        if words := _difference(m, reference, best, size):
            return Mark(False, words)
        words, shown = _compared(m, reference, best, size)
        if words:
            return Mark(False, words)
        own = solve_model(m.clone())  # type: ignore[union-attr]
    except InputError as error:
        return Mark(False, f"It cannot be solved: {error}")
    optimum *= _relative_sense(m, reference)
    if not np.isclose(own.objective, optimum, rtol=SAME, atol=SLACK * size):
        return Mark(
            False, f"Your model ends {own.status}, with objective {own.objective:.6g}, which is not the optimum."
        )
    return Mark(True, f"Its optimum is {optimum:.6g}, and {shown}.")
