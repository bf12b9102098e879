"""Where each of a model's variables is among the program's columns, and the labels of its entries."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from dantzig_lab.algebra.expressions.operands import members_of
from dantzig_lab.algebra.expressions.variables import row_and_column_keys
from dantzig_lab.algebra.pyomo_internals import index_of, owner_reference
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.pyomo_types import Component, Model
from dantzig_lab.core.tables import Table


class Layout(NamedTuple):
    columns: Array
    """For each entry, its column; or −1 if it is fixed."""
    fixed: list[Component]
    """Those that are."""
    axes: tuple[Sequence[Hashable], ...]

    def at(self, x: Array) -> Table:
        if self.fixed:
            values = np.empty(len(self.columns))
            values[self.columns >= 0] = x[self.columns[self.columns >= 0]]
            values[self.columns < 0] = [variable.value for variable in self.fixed]
        else:
            values = x[self.columns]
        return Table(values.reshape([len(labels) for labels in self.axes]), self.axes)


def _axes(component: Component, members: list[Component]) -> tuple[Sequence[Hashable], ...]:
    """Two indices make a matrix, if every pair has an entry."""
    if not component.is_indexed():
        return ()
    keys = list(map(index_of, members)) if not component.is_reference() else list(component.keys())
    if keys and isinstance(keys[0], tuple):
        try:
            rows, columns = row_and_column_keys(component, keys)
        except InputError:
            return (keys,)
        if len(rows) * len(columns) == len(keys):
            return rows, columns
    return (keys,)


def layouts_of(model: Model, variables: list[Component], places: Array) -> dict[str, Layout]:
    column_of = dict(zip(map(id, variables), places.tolist(), strict=True))
    layouts = {}
    for component in model.component_objects(pyo.Var, active=True):
        members = members_of(component)
        columns = np.array([column_of.get(id(member), -1) for member in members], int)
        fixed = [members[k] for k in np.flatnonzero(columns < 0)]
        layouts[component.name] = Layout(columns, fixed, _axes(component, members))
    return layouts


def names_of(members: list[Component]) -> Iterator[str]:
    """Pyomo's own names. It is slow to make them, so those with whole numbers as their index are made here."""
    for _, run in groupby(members, lambda member: id(owner_reference(member))):
        entries = list(run)
        name = entries[0].parent_component().name
        keys = list(map(index_of, entries))
        if set(map(type, keys)) == {int}:
            yield from [f"{name}[{key}]" for key in keys]
        elif set(map(type, keys)) == {tuple} and set(map(len, keys)) == {2} and set(map(type, chain(*keys))) == {int}:
            yield from [f"{name}[{row},{column}]" for row, column in keys]
        else:
            yield from (entry.name for entry in entries)
