"""What a built model has that an ordinary one lacks: a live λ, guarded components and predictors by name."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.param import ScalarParam
from pyomo.core.base.var import IndexedVar
from pyomo.core.expr.visitor import identify_mutable_parameters

from dantzig_lab.algebra.expressions.operands import position_of
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.problem import as_parameter


def _comparison(compare: Callable[[Any, Any], Any]) -> Any:
    def method(self: Lambda, other: Any) -> Any:
        if isinstance(other, Real):
            return compare(self(), other)
        return getattr(ScalarParam, f"__{compare.__name__}__")(self, other)

    return method


class Lambda(ScalarParam):
    """`m.lam`, and `problem.lam` while the model is built. It notes whether its value was taken as a number."""

    was_read = False
    is_bent = False
    """Whether it has been seen inside a function that is not plain arithmetic."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        self.was_read = True
        value = super().__call__(*args, **kwargs)
        if value != value:
            raise InputError("this model uses λ, and none was given")
        return value

    def set_value(self, value: Any, *index: Any) -> None:
        is_unset = isinstance(value, float) and math.isnan(value) and not self._data
        super().set_value(value if is_unset else as_parameter(value), *index)

    __eq__, __lt__, __le__, __gt__, __ge__ = map(
        _comparison, (operator.eq, operator.lt, operator.le, operator.gt, operator.ge)
    )
    __hash__ = object.__hash__

    @classmethod
    def of(cls, value: float) -> Lambda:
        param = cls(mutable=True, within=pyo.Any, doc="λ", name="lam")
        param.construct()
        param.set_value(value)
        return param


def note_bent(*expressions: Any) -> None:
    """These constant expressions are the arguments of a function such as abs."""
    for expression in expressions:
        for param in identify_mutable_parameters(expression):
            if isinstance(param, Lambda):
                param.is_bent = True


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
            component.__class__, component.predictor_names = named, names
