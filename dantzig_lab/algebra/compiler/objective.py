"""The squares and products in a sum, such as `huber(r).sum()`. In an objective they go into its Hessian."""

import numpy as np

from dantzig_lab.algebra.atoms.quadratic import Quadratic, Squares
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.algebra.expressions.nodes import Combined, Joined, Mapped
from dantzig_lab.algebra.expressions.vectors import Vector
from dantzig_lab.core.linalg.blas import Array

from .assembly import Terms


def has_squares(vector: Vector) -> bool:
    """Whether a quadratic atom, or a product of variables, is reached through linear operations alone."""
    if isinstance(vector, Combined) and vector.is_product:
        return True
    if isinstance(vector, Mapped | Combined | Joined):
        return (vector.has_atoms or vector.has_products) and any(map(has_squares, vector.children))
    return isinstance(vector, Quadratic)


class ObjectiveReader:
    """It carries an objective's weights down through the linear operations, to the atoms beneath them."""

    def __init__(self, reader: Lowering) -> None:
        self.reader = reader
        self._squares: dict[int, Squares | None] = {}

    def add(self, terms: Terms, vector: Vector, weights: Array) -> None:
        """Add weights · vector to the terms."""
        if not has_squares(vector):
            self._add_whole(terms, vector, weights)
        elif isinstance(vector, Quadratic):
            self._add_atom(terms, vector, weights)
        elif isinstance(vector, Mapped):
            self.add(terms, vector.children[0], vector.matrix.T @ weights)
        elif isinstance(vector, Joined):
            sizes = [part.size for part in vector.children]
            shares = np.split(np.bincount(vector.order, weights, sum(sizes)), np.cumsum(sizes)[:-1])
            for part, share in zip(vector.children, shares, strict=True):
                self.add(terms, part, share)
        elif isinstance(vector, Combined):
            self._add_combined(terms, vector, weights)

    def _add_whole(self, terms: Terms, vector: Vector, weights: Array) -> None:
        terms.vectors.append((1.0, self.reader.lower(vector).mapped(weights[None, :])))

    def _add_stretched(self, terms: Terms, vector: Vector, weights: Array) -> None:
        self.add(terms, vector, weights.sum(keepdims=True) if vector.is_scalar else weights)

    def _add_combined(self, terms: Terms, vector: Combined, weights: Array) -> None:
        left, right = vector.children
        if vector.sign in "+-":
            self._add_stretched(terms, left, weights)
            self._add_stretched(terms, right, weights if vector.sign == "+" else -weights)
            return
        if vector.is_product and not (has_squares(left) or has_squares(right)):
            self._add_products(terms, vector, weights)
            return
        curved, factor = (right, left) if vector.sign == "*" and not has_squares(left) else (left, right)
        numbers = self.reader.lower(factor)
        if not numbers.is_constant or (vector.sign == "/" and not numbers.offset.all()):
            self._add_whole(terms, vector, weights)  # which refuses it
        else:
            self._add_stretched(terms, curved, weights * (numbers.offset if vector.sign == "*" else 1 / numbers.offset))

    def _add_products(self, terms: Terms, vector: Combined, weights: Array) -> None:
        left, right = (self.reader.stretched(self.reader.lower(child), vector.size) for child in vector.children)
        if self.reader.is_data(left) or self.reader.is_data(right):
            self._add_whole(terms, vector, weights)
        elif (used := np.flatnonzero(weights)).size:
            terms.pairs.append((weights[used], left[used], right[used]))

    def _squares_of(self, atom: Quadratic) -> Squares | None:
        """With plain columns as the roots; or None if the atom is constant."""
        if id(atom) not in self._squares:
            argument = atom.argument(self.reader)
            squares = None if self.reader.is_data(argument) else atom.squares(self.reader, argument)
            if squares is not None and squares.linear is None:  # otherwise the atom has made its own columns
                squares = squares._replace(roots=self.reader.add_defined(squares.roots, "inside"))
            self._squares[id(atom)] = squares
        return self._squares[id(atom)]

    def _add_atom(self, terms: Terms, atom: Quadratic, weights: Array) -> None:
        if (squares := self._squares_of(atom)) is None:
            self._add_whole(terms, atom, weights)
            return
        terms.squares.append((squares.weight * weights[squares.owner], squares.roots))
        if squares.linear is not None:
            terms.vectors.append((1.0, squares.linear.mapped(weights[None, :])))
