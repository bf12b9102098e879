"""λ as a Pyomo Param that notes how it is used."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.param import ScalarParam

from dantzig_lab.algebra.pyomo_internals import stored_entries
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

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        self.was_read = True
        value = super().__call__(*args, **kwargs)
        if value != value:
            raise InputError("this model uses λ, and none was given")
        return value

    def set_value(self, value: Any, *index: Any) -> None:
        is_unset = isinstance(value, float) and math.isnan(value) and not stored_entries(self)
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
