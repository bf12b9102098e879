"""A vector as the compiler sees it: a matrix over the program's columns, plus a constant."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import Matrix, selection


class Refusal(Exception):
    """An expression that has no place in a convex program. The compiler adds the component's name."""


@dataclass(frozen=True, eq=False)
class Affine:
    """Columns are added while a model is read, so the matrix is only as wide as it needs to be."""

    matrix: Matrix
    offset: Array

    @classmethod
    def of_columns(cls, columns: Array) -> Affine:
        return cls(Matrix(selection(columns, int(columns.max(initial=-1)) + 1)), np.zeros(len(columns)))

    @classmethod
    def constant(cls, values: Array) -> Affine:
        return cls(Matrix(sparse.csr_array((len(values), 0))), values)

    @classmethod
    def stack(cls, parts: list[Affine]) -> Affine:
        width = max((part.matrix.shape[1] for part in parts), default=0)
        offset = np.concatenate([np.zeros(0), *(part.offset for part in parts)])
        return cls(Matrix.stack([part.matrix for part in parts], width), offset)

    def __len__(self) -> int:
        return len(self.offset)

    @property
    def is_constant(self) -> bool:
        return not (self.matrix.blocks or self.matrix.plain.data.any())

    def __add__(self, other: Affine | Array | float) -> Affine:
        if isinstance(other, Affine):
            return Affine(self.matrix + other.matrix, self.offset + other.offset)
        return Affine(self.matrix, self.offset + other)

    def __sub__(self, other: Affine) -> Affine:
        return self + other * -1.0

    def __mul__(self, factors: Any) -> Affine:
        return Affine(self.matrix.scaled(factors), self.offset * factors)

    def __getitem__(self, rows: Array) -> Affine:
        return Affine(self.matrix[rows], self.offset[rows])

    def mapped(self, by: Any) -> Affine:
        by = Matrix.of(by)
        if not (by.blocks or self.matrix.blocks):
            return Affine(Matrix(by.plain @ self.matrix.plain), by.plain @ self.offset)
        return Affine(by @ self.matrix, by.times(self.offset))

    def at(self, x: Array) -> Array:
        return self.matrix.times(x[: self.matrix.shape[1]]) + self.offset
