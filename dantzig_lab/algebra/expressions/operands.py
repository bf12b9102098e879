"""The variables that a row or a matrix multiplies, and pairing labelled data with them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.indexed_component import IndexedComponent

from dantzig_lab.core.errors import InputError, unknown

_NAMES_IN_BUILD = ContextVar[Sequence[str] | None]("names_in_build", default=None)


@contextmanager
def building_with(names: Sequence[str] | None) -> Iterator[None]:
    """Within this, a vector of any `beta` knows the predictors' names, before its model has been given them."""
    token = _NAMES_IN_BUILD.set(names)
    try:
        yield
    finally:
        _NAMES_IN_BUILD.reset(token)


class Operands:
    """Variables or expressions in order. The compiler resolves each list once, however many rows multiply it."""

    def __init__(self, items: list[Any], keys: list[Any] | None = None, component: Any = None) -> None:
        self.items, self.keys, self.component = items, keys, component

    def __len__(self) -> int:
        return len(self.items)

    @property
    def names(self) -> Sequence[str] | None:
        """The predictors' names, if these are a model's coefficients."""
        names = _NAMES_IN_BUILD.get()
        if names and getattr(self.component, "local_name", "") == "beta" and self.keys == list(range(len(names))):
            return names
        return getattr(self.component, "predictor_names", None)

    def position(self, label: str) -> int:
        return position_of(label, self.names or self.keys or [])


class Entries(Operands):
    """A vector's entries. They are written out only if Pyomo itself asks; the compiler takes the vector whole."""

    def __init__(self, vector: Any) -> None:
        self.vector, self.keys, self.component = vector, None, None

    def __len__(self) -> int:
        return len(self.vector)

    @cached_property
    def items(self) -> list[Any]:  # type: ignore[override]
        return list(self.vector)


def position_of(label: str, labels: Sequence[Any]) -> int:
    found = [k for k, each in enumerate(labels) if each == label]
    if len(found) > 1:
        raise InputError(f"{len(found)} predictors are called {label!r}; use a position")
    if not found:
        named = [each for each in labels if isinstance(each, str)]
        raise InputError(unknown("name", label, named) + ("" if named else ": these entries have only positions"))
    return found[0]


def is_labelled(values: Any) -> bool:
    """Whether this is a mapping or a pandas Series."""
    return isinstance(values, Mapping) or (hasattr(values, "iloc") and values.ndim == 1)


def operands_of(variables: Any) -> Operands:
    if isinstance(variables, IndexedComponent):
        if variables.ctype not in (pyo.Var, pyo.Expression, pyo.Param):
            raise InputError(f"{variables.name} is a {variables.ctype.__name__}; a Var or an Expression is needed")
        known = getattr(variables, "_operands", None)
        if known is None or len(known) != len(variables) or (variables.ctype is pyo.Param and not variables.mutable):
            index = variables.index_set()
            keys = list(index if index.isfinite() else variables.keys())
            known = variables._operands = Operands([variables[key] for key in keys], keys, variables)
        return known
    if is_labelled(variables):
        pairs = list(variables.items())
        return Operands([item for _, item in pairs], [key for key, _ in pairs])
    if isinstance(variables, Set | str) or hasattr(variables, "iloc") or not hasattr(variables, "__iter__"):
        raise InputError(f"a {type(variables).__name__} is no ordered list of variables")
    return Operands(list(variables))


def aligned(values: Any, operands: Operands) -> Any:
    """Labelled values in the operands' order. They go by position only where no label could mean otherwise."""
    if not is_labelled(values):
        return values
    pairs, keys = list(values.items()), operands.keys
    by_label, labels = dict(pairs), [label for label, _ in pairs]
    for wanted, known in ((keys, by_label), (operands.names, {str(label): value for label, value in pairs})):
        if wanted is not None and len(pairs) == len(known) and set(wanted) == set(known):
            return [known[key] for key in wanted]
    are_positions = labels == list(range(len(labels)))
    unrelated = keys is None or (keys == list(range(len(keys))) and not operands.names and not by_label.keys() & keys)
    if are_positions or unrelated or labels == list(operands.names or ()):
        return [value for _, value in pairs]
    known_labels = {*(keys or ()), *(operands.names or ())}
    stray = next((f"{label!r} is not one of them" for label in labels if label not in known_labels), "some are missing")
    raise InputError(f"the data's labels must be the variables' own, and {stray}; to go by position, pass .to_numpy()")
