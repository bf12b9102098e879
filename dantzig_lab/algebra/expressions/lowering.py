"""What a vector needs of the compiler in order to write itself as rows and columns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Protocol

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.canonical.columns import Columns
from dantzig_lab.core.linalg.design import Design
from dantzig_lab.core.pyomo_types import Component, Model

from .operands import Entries, Operands


class Lowerable(Protocol):
    @property
    def entries(self) -> Entries: ...

    def rewrite(self, reader: Lowering) -> Affine: ...


class Lowering(Columns, ABC):
    """To lower a vector is to write it as an affine map of the program's columns. Each is lowered once."""

    def __init__(self, model: Model, variables: list[Component]) -> None:
        super().__init__(model, variables)
        self.designs: list[Design] = []
        """The blocks met so far, so that a second copy of one is recognised."""
        self._lowered: dict[Operands, Affine] = {}

    def lower(self, vector: Lowerable) -> Affine:
        if vector.entries not in self._lowered:
            self._lowered[vector.entries] = vector.rewrite(self)
        return self._lowered[vector.entries]

    @abstractmethod
    def resolve(self, operands: Operands) -> Affine:
        """The same for a list of Pyomo objects."""
