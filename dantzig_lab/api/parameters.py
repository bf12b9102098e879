"""Giving a model's mutable Params new values: all of them, or none if one is refused."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from dantzig_lab.algebra.expressions.lam import Lambda
from dantzig_lab.algebra.expressions.operands import members_of
from dantzig_lab.algebra.pyomo_internals import store_values, stored_value, takes_any_number
from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.pyomo_types import Component, Model


def _mutable_params(model: Model) -> list[Component]:
    return [param for param in model.component_objects(pyo.Param) if param.mutable]


def has_all_values(model: Model) -> bool:
    for param in _mutable_params(model):
        values = list(map(stored_value, param.values()))
        if len(values) < len(param.index_set()) or any(value is pyo.Param.NoValue for value in values):
            return False
    return True


def _param(model: Model, name: str) -> Component:
    param = model.component(name)
    if param is None:
        param = next((each for each in _mutable_params(model) if each.name == name), None)  # it may be in a block
    if param is None:
        raise InputError(unknown("mutable Param", name, [each.name for each in _mutable_params(model)]))
    if param.ctype is not pyo.Param:
        raise InputError(f"{name} is a {param.ctype.__name__}, and only a mutable Param can be given a value here")
    if not param.mutable:
        raise InputError(f"{name} cannot change, since its numbers are built into the model; declare it mutable=True")
    return param


def _numbers(name: str, value: Any) -> Array:
    try:
        values = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if values.dtype.kind not in "biufO" or (
            values.dtype == object and any(isinstance(v, str) for v in values.flat)
        ):
            raise TypeError
        values = values.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be given real numbers, not {value!r:.60}") from None
    if np.isnan(values).any():
        raise InputError(f"{name} was given a value that is missing or NaN")
    return values


def _entries_and_values(name: str, param: Component, value: Any) -> tuple[list[Component], Array]:
    if hasattr(value, "columns"):
        value = {(row, column): each for column in value.columns for row, each in value[column].items()}
    if hasattr(value, "items") and not hasattr(value, "toarray"):
        pairs = list(value.items())
        if strays := [key for key, _ in pairs if key not in param.index_set()]:
            raise InputError(f"{name} has no entry {strays[0]!r}; to go by position, pass an array")
        if len({key for key, _ in pairs}) < len(pairs):
            raise InputError(f"{name} was given two values for one label")
        values = _numbers(name, [each for _, each in pairs])
        if values.ndim != 1:
            raise InputError(f"{name} must be given one number for each key")
        return [param[key] for key, _ in pairs], values

    values = _numbers(name, value)
    index = param.index_set()
    entries = members_of(param) if param.is_indexed() else [param]
    if len(entries) < len(index):  # some have no value yet
        entries = [param[key] for key in index]
    if values.ndim == 0:
        return entries, np.full(len(entries), values)
    if values.shape != (len(entries),):
        shape = tuple(map(len, index.subsets(expand_all_set_operators=False))) if param.is_indexed() else ()
        if values.shape != shape:
            raise InputError(f"{name} has shape {shape}, and was given an array of shape {values.shape}")
    return entries, values.ravel()


def set_parameters(model: Model, parameters: Mapping[str, Any]) -> None:
    params = {name: _param(model, name) for name in parameters}
    changes = {name: _entries_and_values(name, params[name], value) for name, value in parameters.items()}
    before = [(entries, list(map(stored_value, entries))) for entries, _ in changes.values()]
    for name, (entries, values) in changes.items():
        param = params[name]
        if param.is_indexed() and takes_any_number(param) and not isinstance(param, Lambda):
            store_values(entries, values.tolist())
            continue
        try:
            for entry, value in zip(entries, values.tolist(), strict=True):
                entry.set_value(value)
        except ValueError as error:
            for old in before:
                store_values(*old)
            raise InputError(f"{name} cannot be {value:g}: {' '.join(str(error).split())}") from None
