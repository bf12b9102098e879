"""A model, or a change to one, written as expressions under `minimize`, `penalty`, `subject_to` and `variables`."""

from __future__ import annotations

import keyword
import operator
from collections.abc import Collection, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from dantzig_lab.algebra.expressions.operands import position_of
from dantzig_lab.algebra.expressions.vectors import Vector, as_vector, vec
from dantzig_lab.core.errors import ExcerptError, InputError, require_memory, unknown
from dantzig_lab.core.problem import Problem

from .built import name_predictors
from .formulation import Model
from .language import FUNCTIONS, Formula, Where, as_value

KEYS = ("minimize", "maximize", "penalty", "subject_to", "variables")
DATA_NAMES = ("beta", "X", "y", "r", "lam", "n", "p")
DOMAINS = {"real": pyo.Reals, "nonnegative": pyo.NonNegativeReals, "integer": pyo.Integers, "binary": pyo.Binary}
VARIABLE_KEYS = ("size", "lower", "upper", "domain")
BYTES_PER_VARIABLE = 1000
MOST_VARIABLES = 10_000_000
COMPARE = {"<=": operator.le, ">=": operator.ge, "==": operator.eq}


class Declared(NamedTuple):
    domain: str
    formulas: dict[str, Formula]
    """Of its size and its bounds, where it has them."""


def _named(given: Any, key: str) -> list[tuple[str, Any, Where]]:
    """A mapping's entries; or those of a list or of one text, under names made for them."""
    if isinstance(given, Mapping):
        return [(str(name), value, (key, str(name))) for name, value in given.items()]
    if isinstance(given, list | tuple):
        return [(f"constraint{k + 1}", value, (key, k)) for k, value in enumerate(given)]
    return [] if given is None else [("constraint1", given, (key,))]


class Scope(dict[str, Any]):
    """What the names stand for. A vector is made only if an expression asks for it."""

    def __init__(self, m: Model, problem: Problem | None, params: Mapping[str, Any]) -> None:
        super().__init__({name: as_value(value) for name, value in params.items()})
        self.m, self.problem = m, problem

    def __missing__(self, name: str) -> Any:
        component = self.m.component(name)
        if name in ("X", "y", "n", "p") or (name == "lam" and component is None):
            self[name] = getattr(self.problem, name)
        elif name == "r" and (component is None or self.m.component("beta") is None):
            self[name] = self["y"] - self["X"] @ self["beta"]
        elif component is None:
            raise InputError(f"the model that this extends has no {name}")
        else:
            self[name] = vec(component) if component.is_indexed() else component
        return self[name]

    def positions(self, names: Any) -> Any:
        known = (self.problem and self.problem.names) or ()
        return position_of(names, known) if isinstance(names, str) else [position_of(name, known) for name in names]


class Written:
    """It extends the model that it is called on. Making one checks every expression."""

    def __init__(self, entry: Mapping[str, Any], params: Collection[str], title: str, stands_alone: bool) -> None:
        self.__name__, self.stands_alone = title, stands_alone
        variables = entry.get("variables") or {}
        if isinstance(variables, list | tuple | str):
            variables = dict.fromkeys([variables] if isinstance(variables, str) else map(str, variables))
        if not isinstance(variables, Mapping):
            raise ExcerptError(
                f"variables must be names, or a mapping from names, not {variables!r:.60}", ("variables",)
            )
        reserved = {*DATA_NAMES, "penalty", "problem", *FUNCTIONS}
        for key, names, taken in (("params", params, reserved), ("variables", variables, {*reserved, *params})):
            for name in names:
                if (
                    not (isinstance(name, str) and name.isidentifier())
                    or keyword.iskeyword(name)
                    or name[0] == "_"
                    or name in taken
                ):
                    raise ExcerptError(
                        f"{name!r} cannot be the name of one of the {key}: it is taken, or is no word", (key, str(name))
                    )
        known = [*DATA_NAMES, *params, *variables, *(["penalty"] if "penalty" in entry or not stands_alone else [])]
        self.variables = {
            name: self._declared(name, given, ["X", "y", "n", "p", "lam", *params]) for name, given in variables.items()
        }
        self.values = {
            key: Formula(entry[key], [name for name in known if name != key], (key,))
            for key in KEYS[:3]
            if key in entry
        }
        self.constraints = {
            name: Formula(text, known, where, True)
            for name, text, where in _named(entry.get("subject_to"), "subject_to")
        }
        if "minimize" in entry and "maximize" in entry:
            raise ExcerptError("give minimize or maximize, not both", ("maximize",))
        if stands_alone and not self.values:
            raise ExcerptError("a model needs minimize, maximize or penalty, or else extends")
        of_variables = (formula for declared in self.variables.values() for formula in declared.formulas.values())
        self.used = set().union(
            *(each.used for each in (*self.values.values(), *self.constraints.values(), *of_variables))
        )
        self._goal = next((key for key in KEYS[:2] if key in entry), None)
        self._adds_penalty = bool(self._goal and "penalty" in entry and "penalty" not in self.used)
        self.param_names = [name for name in params if name in self.used]
        self.uses_lam = "lam" in self.used or self._adds_penalty
        self.uses_data = self.uses_lam or not self.used.isdisjoint(DATA_NAMES)

    @staticmethod
    def _declared(name: str, given: Any, known: list[str]) -> Declared:
        where = "variables", name
        if not isinstance(given, Mapping):
            given = (
                {} if given is None else {"domain" if isinstance(given, str) and given in DOMAINS else "size": given}
            )
        for key in given:
            if key not in VARIABLE_KEYS:
                raise ExcerptError(unknown("key", key, VARIABLE_KEYS), (*where, str(key)))
        if not isinstance(domain := given.get("domain", "real"), str) or domain not in DOMAINS:
            raise ExcerptError(unknown("domain", domain, DOMAINS), (*where, "domain"))
        return Declared(
            domain,
            {key: Formula(given[key], known, (*where, key)) for key in VARIABLE_KEYS[:3] if given.get(key) is not None},
        )

    def __call__(self, m: Model, problem: Problem | None, **params: Any) -> None:
        if self.stands_alone and problem is not None and not self.used.isdisjoint({"beta", "r"}):
            m.P = pyo.RangeSet(0, problem.p - 1, doc="predictors")
            m.beta = pyo.Var(m.P, doc="coefficients")
            if problem.names:
                name_predictors(m, problem.names)
        scope = Scope(m, problem, params)
        for name, declared in self.variables.items():
            _add(m, name, _variable(declared, scope), ("variables", name))
        if formula := self.values.get("penalty"):
            if self.stands_alone:
                m.penalty = pyo.Expression()
            if m.component("penalty") is None:
                raise formula.error(formula.tree, "the model that this extends has no penalty to replace; use minimize")
            m.penalty.set_value(_scalar(formula, scope))
            m.penalty.written_as = formula.text
        if self._goal or self.stands_alone:
            self._set_objective(m, scope)
        for name, formula in self.constraints.items():
            for suffix, constraint in _constraints(formula, scope):
                _add(m, name + suffix, constraint, formula.where)
                constraint.written_as = formula.text

    def _set_objective(self, m: Model, scope: Scope) -> None:
        sense = pyo.maximize if self._goal == "maximize" else pyo.minimize
        value = _scalar(self.values[self._goal], scope) if self._goal else m.penalty
        if self._adds_penalty:
            value = value + int(sense) * scope["lam"] * m.penalty
        for objective in list(m.component_data_objects(pyo.Objective, active=True)):
            objective.deactivate()
        name = "objective"
        while hasattr(m, name) or name in self.constraints:
            name += "_"
        m.add_component(name, pyo.Objective(expr=value, sense=sense))
        if self._goal and "penalty" not in self.values:
            m.component(name).written_as = self.values[self._goal].text

    def formula_of(self, message: str) -> Formula | None:
        """The expression that a refusal by the compiler is about."""
        what, _, rest = message.partition(" ")
        if what == "objective":
            return next(iter(self.values.values()), None)
        return next(
            (each for name, each in self.constraints.items() if rest.startswith((f"{name} ", f"{name}[", f"{name}_"))),
            None,
        )


def _add(m: Model, name: str, component: Any, where: Where) -> None:
    if hasattr(m, name) or name in ("origin", "dual", "lam", "beta") or name.startswith("_"):
        raise ExcerptError(f"the name {name!r} is taken in this model; choose another", where)
    m.add_component(name, component)


def _scalar(formula: Formula, scope: Scope) -> Any:
    value = formula.value(scope)
    if getattr(value, "shape", None) or not (
        isinstance(value, int | float) or hasattr(value, "is_potentially_variable")
    ):
        shape = getattr(value, "shape", "a list")
        raise formula.error(formula.tree, f"one number is needed, and this has shape {shape}; use .sum() or a norm")
    return value


def _bound(formula: Formula, scope: Scope, size: Any) -> Vector:
    end = formula.checked(formula.tree, as_vector, formula.value(scope))
    if not end.is_scalar and end.size != size:
        raise formula.error(formula.tree, f"a bound of shape {end.shape} does not fit a variable of size {size or 1}")
    return end


def _variable(declared: Declared, scope: Scope) -> Any:
    formulas, size = declared.formulas, None
    if "size" in formulas:
        size = formulas["size"].value(scope)
        if not isinstance(size, Integral) or not 1 <= int(size) <= MOST_VARIABLES:
            raise formulas["size"].error(
                formulas["size"].tree, f"a size must be a whole number from 1 to {MOST_VARIABLES:,}"
            )
        require_memory(BYTES_PER_VARIABLE * float(size), f"a variable of size {size:,}", "make it smaller")
    ends = [_bound(formulas[key], scope, size) if key in formulas else None for key in ("lower", "upper")]

    def bounds(m: Model, j: int = 0) -> tuple[Any, ...]:
        return tuple(None if end is None else _entry(end, j) for end in ends)

    return pyo.Var(*([] if size is None else [range(size)]), domain=DOMAINS[declared.domain], bounds=bounds)


def _entry(vector: Vector, j: int) -> Any:
    return vector.entry(0 if vector.is_scalar else j)


def _varies(vector: Vector) -> bool:
    return any(getattr(item, "is_potentially_variable", bool)() for item in vector.items)


def _constraints(formula: Formula, scope: Scope) -> list[tuple[str, Any]]:
    """A row for each entry. a ≤ v ≤ b is one range if a and b are constant, and otherwise two constraints."""
    sides, signs = formula.sides(scope)
    sizes = [side.size for side in sides if not side.is_scalar]

    def made(rule: Any) -> Any:
        return pyo.Constraint(range(sizes[0]), rule=rule) if sizes else pyo.Constraint(rule=lambda m: rule(m, 0))

    if signs in (["<=", "<="], [">=", ">="]) and [*map(_varies, sides)] == [False, True, False]:
        ordered = sides if signs[0] == "<=" else sides[::-1]
        return [("", made(lambda m, j: tuple(_entry(side, j) for side in ordered)))]
    found = []
    for k, (left, sign, right) in enumerate(zip(sides, signs, sides[1:], strict=False)):
        if not (_varies(left) or _varies(right)):
            raise formula.error(formula.tree, "this compares no variable")

        def rule(m: Model, j: int, left: Vector = left, sign: str = sign, right: Vector = right) -> Any:
            relation = COMPARE[sign](_entry(left, j), _entry(right, j))
            if isinstance(relation, bool | np.bool_):  # a zero has removed this entry's variable
                return pyo.Constraint.Skip if relation else pyo.Constraint.Infeasible
            return relation

        found.append((f"_{k + 1}" if len(signs) > 1 else "", made(rule)))
    return found


def empty_model(problem: Problem) -> Model:
    return pyo.ConcreteModel("model")


def empty_model_without_data() -> Model:
    return pyo.ConcreteModel("model")
