"""What a built model has that an ordinary one lacks: guarded components and predictors by name."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.var import IndexedVar

from dantzig_lab.algebra.expressions.labels import position_of
from dantzig_lab.core.errors import InputError


class BuiltModel(pyo.ConcreteModel):
    """Pyomo lets `m.w = ...` replace a variable that the constraints go on using. This model does not."""

    def __setattr__(self, name: str, value: Any) -> None:
        old: Any = vars(self).get(name)
        if old is not value and name in vars(self).get("_guarded", ()) and hasattr(old, "ctype"):
            is_component = hasattr(value, "ctype") and value.ctype is not old.ctype
            is_referred_to = old.ctype not in (pyo.Objective, pyo.Constraint, pyo.Suffix)
            if is_component or (is_referred_to and (hasattr(value, "ctype") or old.is_indexed())):
                advice = "assign it a number" if name == "lam" else "choose another name"
                raise InputError(
                    f"m.{name} is this model's own {old.ctype.__name__}, and replacing it would break the model; "
                    f"{advice}, or call m.del_component({name!r}) first"
                )
        super().__setattr__(name, value)


def guard(model: Any) -> None:
    if type(model) is pyo.ConcreteModel:
        model.__class__ = BuiltModel
    model._guarded = frozenset(model.component_map())


class NamedVar(IndexedVar):
    def __getitem__(self, index: Any) -> Any:
        return super().__getitem__(_place(self, index))


class NamedExpression(IndexedExpression):
    def __getitem__(self, index: Any) -> Any:
        return super().__getitem__(_place(self, index))


def _place(component: Any, index: Any) -> Any:
    return position_of(index, component.predictor_names) if isinstance(index, str) else index


def name_predictors(model: Any, names: tuple[str, ...]) -> None:
    """Give the model `names`, and let `m.beta["bmi"]` and `m.magnitude["bmi"]` work."""
    if not hasattr(model, "names"):
        model.names = names
    for component in map(model.component, ("beta", "magnitude")):
        named = {IndexedVar: NamedVar, IndexedExpression: NamedExpression}.get(type(component))
        if named and list(component) == list(range(len(names))):
            component.__class__ = named
            component.predictor_names = names
