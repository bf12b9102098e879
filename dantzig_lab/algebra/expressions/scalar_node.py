"""A vector of one entry, such as a norm, as a node of a Pyomo expression."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from pyomo.core.expr.numeric_expr import sqrt

from dantzig_lab.algebra.pyomo_internals import OwnNode

from .operands import Operands

_namer: ContextVar[Any] = ContextVar("namer", default=lambda data: "")


@contextmanager
def naming(namer: Any) -> Iterator[None]:
    """Within this, a printed expression calls its arrays and matrices what `namer` does."""
    token = _namer.set(namer)
    try:
        yield
    finally:
        _namer.reset(token)


class ScalarNode(OwnNode):
    """Its arguments are the variables under the vector, so Pyomo can evaluate, copy and substitute in it."""

    __slots__ = ("vector",)
    PRECEDENCE = None

    def __init__(self, vector: Any) -> None:
        self.vector = vector

    @property
    def args(self) -> tuple[Any, ...]:
        return self.vector.items

    def nargs(self) -> int:
        return len(self.args)

    def _by_leaf(self, values: Any) -> dict[Operands, list[Any]]:
        remaining = iter(values)
        return {leaf: [next(remaining) for _ in range(len(leaf))] for leaf in self.vector.leaves}

    def evaluate(self, values: Any) -> float:
        numbers = self._by_leaf(values)
        return float(self.vector.value(lambda leaf: np.array(numbers[leaf], dtype=float))[0])

    def create_node_with_local_data(self, values: Any, classtype: Any = None) -> ScalarNode:
        return ScalarNode(self.vector.substituted({old: Operands(new) for old, new in self._by_leaf(values).items()}))

    def sqrt(self) -> Any:
        """What `np.sqrt` calls."""
        return sqrt(self)

    def getname(self, *args: Any, **kwargs: Any) -> str:
        return repr(self.vector)

    def text(self) -> str:
        return self.vector.text(_namer.get())
