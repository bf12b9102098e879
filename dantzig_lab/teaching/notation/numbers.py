"""A model's rows with every number written out."""

from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.algebra.compiler import Compiled
from dantzig_lab.core.linalg.blas import Array

from .formula import Formula, Signed, compared, sum_of
from .index_sets import as_key
from .symbols import Math, joined, label, name, number, subscripted, words


def member_name(member: Any) -> Math:
    return subscripted(name(member.parent_component().name), map(label, as_key(member.index())))


def _times(value: float, math: Math) -> Signed:
    return Signed(int(np.sign(value)), joined([Math() if abs(value) == 1 else number(abs(value)), math], "*"))


def _constant(value: float) -> list[Signed]:
    return [_times(value, Math())] if value else []


def _relation(lower: float, body: list[Signed], upper: float) -> list[Math]:
    if lower == upper:
        return compared([body, _constant(lower)], " = ")
    if upper == np.inf:
        return compared([body, _constant(lower)], " >= ")
    return compared([*([_constant(lower)] if lower > -np.inf else []), body, _constant(upper)], " <= ")


class Numbers:
    """For the parts of a model that have no atoms."""

    def __init__(self, compiled: Compiled) -> None:
        self.compiled = compiled
        self._by_column = dict(zip(compiled.places.tolist(), compiled.variables, strict=True))

    def _name(self, column: int) -> Math:
        return member_name(self._by_column[column])

    def _linear(self, columns: Array, values: Array) -> list[Signed]:
        return [
            _times(value, self._name(j)) for j, value in zip(columns.tolist(), values.tolist(), strict=True) if value
        ]

    def row(self, i: int) -> Formula | None:
        program = self.compiled.program
        stored = slice(*program.A.indptr[i : i + 2])
        if not all(j in self._by_column for j in program.A.indices[stored].tolist()):
            return None
        body = self._linear(program.A.indices[stored], program.A.data[stored])
        return Formula(_relation(program.row_lower[i], body, program.row_upper[i]))

    def objective(self) -> Formula | None:
        program = self.compiled.program
        sense = self.compiled.sense
        columns = np.flatnonzero(program.c)
        if not all(j in self._by_column for j in np.r_[columns, program.Q.indices].tolist()):
            return None
        Q = sparse.triu(sense * program.Q, format="coo")
        products = [
            _times(value / 2, self._name(i) + "^2") if i == j else _times(value, self._name(i) + "*" + self._name(j))
            for i, j, value in zip(Q.row.tolist(), Q.col.tolist(), Q.data.tolist(), strict=True)
        ]
        linear = self._linear(columns, sense * program.c[columns])
        return Formula(sum_of([*products, *linear, *_constant(sense * program.offset)]))


def bounds_of(variable: Any, math: Math) -> list[Formula]:
    """Empty for a free variable."""
    if variable.is_binary():
        return [Formula([math + " ∈ {0, 1}"])]
    lower = -np.inf if variable.lb is None else variable.lb
    upper = np.inf if variable.ub is None else variable.ub
    pieces = _relation(lower, [Signed(1, math)], upper) if lower > -np.inf or upper < np.inf else []
    if variable.is_integer():
        pieces = [*(pieces or [math]), words(", a whole number")]
    return [Formula(pieces)] if pieces else []
