"""The Pyomo variables, expressions or parameters that a row or a matrix multiplies."""

from __future__ import annotations

import operator
from collections.abc import Hashable, Iterable, Sequence, Set
from functools import cached_property
from itertools import product
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.base.set import SetProduct

from dantzig_lab.algebra.pyomo_internals import initial_members, members_of_set, stored_entries
from dantzig_lab.core.errors import InputError, warn
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.pyomo_types import Component, Expression

from .labels import Labels, is_labelled, problem_in_build


class Operands:
    """Variables or expressions in order. The compiler resolves each list once, however many rows multiply it."""

    newest: object = None
    """The component's newest entry when its items were listed."""

    def __init__(
        self, items: list[Expression], keys: list[Hashable] | None = None, component: Component | None = None
    ) -> None:
        self.items = items
        self.keys = keys
        self.component = component

    def __len__(self) -> int:
        return len(self.items)

    @property
    def problem(self) -> Problem | None:
        """The problem that the component's model is built from."""
        model = None if self.component is None else self.component.model()
        return problem_in_build() or getattr(getattr(model, "origin", None), "problem", None)

    @property
    def names(self) -> Sequence[str] | None:
        """The predictors' names, if these are a model's coefficients."""
        problem = problem_in_build()
        is_beta = getattr(self.component, "local_name", "") == "beta"
        if problem and problem.names and is_beta and self.keys == list(range(problem.p)):
            return problem.names
        return getattr(self.component, "predictor_names", None)

    @property
    def labels(self) -> Labels | None:
        if self.keys is None:
            return None
        labels: Labels | None = vars(self).get("_labels")
        if labels is None or (labels.source.names is None and self.names):
            labels = vars(self)["_labels"] = Labels.of_index_set(self.keys, self.names)
        labels.source.problem = self.problem
        return labels


class Entries(Operands):
    """A vector's entries. They are written out only if Pyomo itself asks; the compiler takes the vector whole."""

    def __init__(self, vector: Any) -> None:
        self.vector = vector
        self.keys = None
        self.component = None

    def __len__(self) -> int:
        return self.vector.size

    @property
    def labels(self) -> Labels | None:
        return self.vector.axes[0] if self.vector.ndim == 1 else None

    @cached_property
    def items(self) -> list[Expression]:  # type: ignore[override]
        return [self.vector.entry(j) for j in range(self.vector.size)]


def _keys_of(component: Component) -> list[Hashable]:
    index = component.index_set()
    factors = list(index.subsets()) if isinstance(index, SetProduct) else []
    if len(factors) == 2 and all(each.isfinite() and each.isordered() and each.dimen == 1 for each in factors):
        return list(product(*factors))  # Pyomo's own iteration is ten times slower
    return list(index if index.isfinite() else component.keys())


def _has_lost_its_order(index: Any) -> bool:
    """Pyomo keeps the order of a list, a tuple or a range. It puts a pandas Index, an array or a dict into a set."""
    if not index.isfinite() or index.isordered() or len(index) < 2:
        return False
    given = initial_members(index)
    are_numbers = all(isinstance(member, Real) for member in index)  # the order of words changes from run to run
    return not are_numbers or list(index) != (sorted(index) if given is None or isinstance(given, Set) else list(given))


def _warn_if_unordered(component: Component) -> None:
    if component.is_indexed() and any(map(_has_lost_its_order, component.index_set().subsets())):
        warn(
            f"{component.name} is indexed by a set that has no order, so anything that goes by position, such as a "
            "NumPy array or a slice, meets its entries in an arbitrary one; index it by list(...) of the labels"
        )


def members_of(component: Component) -> list[Expression]:
    """As `component.values()`, which is slow because it looks each index up."""
    stored = stored_entries(component)
    if type(stored) is dict and list(stored) == _keys_of(component):
        return list(stored.values())
    return list(component.values())


def _present_entries(component: Component, keys: list[Hashable]) -> list[Expression]:
    """Its objects, or for a Param that is not mutable its numbers."""
    stored = stored_entries(component)
    holds_objects = component.ctype is pyo.Var or (component.ctype is pyo.Param and component.mutable)
    if holds_objects and type(stored) is dict and list(stored) == keys:
        return list(stored.values())
    return [component[key] for key in keys]


def _newest_entry(component: Component) -> object:
    """Pyomo never replaces an entry in place: it adds a new one last. So this changes whenever any entry does."""
    stored = stored_entries(component)
    return next(reversed(stored.values()), None) if type(stored) is dict else None


def _is_current(known: Operands, component: Component) -> bool:
    """Whether the component still has the very objects that it had when they were listed, under the same keys."""
    index = component.index_set()
    if len(known) != len(component) or (component.ctype is pyo.Param and not component.mutable):
        return False
    if type(stored_entries(component)) is not dict:  # a Reference, which looks its entries up
        return known.keys == _keys_of(component) and all(map(operator.is_, known.items, component.values()))
    if known.newest is not _newest_entry(component):
        return False
    if not component.is_indexed() or index.ctype is pyo.RangeSet or not index.isfinite():
        return not index.isfinite() or len(index) == len(known)
    members = members_of_set(index)
    return (members is not None and known.keys == list(members)) or known.keys == _keys_of(component)


def operands_of(variables: Component | Iterable[Expression]) -> Operands:
    if isinstance(variables, IndexedComponent):
        if variables.ctype not in (pyo.Var, pyo.Expression, pyo.Param):
            raise InputError(f"{variables.name} is a {variables.ctype.__name__}; a Var or an Expression is needed")
        known = getattr(variables, "_operands", None)
        if known is None or not _is_current(known, variables):
            _warn_if_unordered(variables)
            with PauseGC():  # so many new keys would start collections, each of which walks the whole model
                keys = _keys_of(variables)
            known = variables._operands = Operands(_present_entries(variables, keys), keys, variables)
            known.newest = _newest_entry(variables)
        return known
    if is_labelled(variables):
        pairs = list(variables.items())  # type: ignore[union-attr]
        return Operands([item for _, item in pairs], [key for key, _ in pairs])
    if isinstance(variables, Set | str) or hasattr(variables, "iloc") or not hasattr(variables, "__iter__"):
        raise InputError(f"a {type(variables).__name__} is no ordered list of variables")
    return Operands(list(variables))
