"""Products of linear terms: as an objective's Hessian, or as a cone in a constraint."""

from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.algebra.atoms.quadratic import bound_squares
from dantzig_lab.algebra.canonical.affine import Affine, Refusal
from dantzig_lab.algebra.canonical.curvature import square_root
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import Matrix, row_numbers, with_entries
from dantzig_lab.core.program import Factored

from .assembly import Terms, assemble


class Products:
    """Σ weights · left · right."""

    def __init__(self, reader: Lowering, terms: Terms, sign: float = 1.0) -> None:
        self.weights = sign * np.array([weight for weight, *_ in terms.products], dtype=float)
        self.left = self.right = assemble(reader, [left for _, left, _ in terms.products])
        if any(left is not right for _, left, right in terms.products):
            self.right = assemble(reader, [right for *_, right in terms.products])
        if terms.pairs:
            weights, lefts, rights = zip(*terms.pairs, strict=True)
            self.weights = np.r_[self.weights, sign * np.concatenate(weights)]
            self.left = Affine.stack([self.left, *lefts])
            self.right = Affine.stack([self.right, *rights])
        if self.right is not self.left:
            difference = self.left - self.right
            if difference.is_constant and not difference.offset.any():
                self.right = self.left
        if not (reader.is_linear(self.left) and reader.is_linear(self.right)):
            curved = (self.left[np.array([k])] for k in range(len(self.weights)))
            if not (self.are_squares and all(map(reader.keeps_magnitude_convex, curved))):
                for column in np.r_[self.left.matrix.plain.indices, self.right.matrix.plain.indices].tolist():
                    if reader.roles[column] and (term := reader.term_of(column)) is not None:
                        raise Refusal(f"is not convex: it has a product with {term}; −v·log(v) is entropy(v)")
                raise Refusal("is not convex: a norm may be squared, and added, but not multiplied by anything else")

    @property
    def are_squares(self) -> bool:
        return self.left is self.right and bool((self.weights >= 0).all())

    def lift(self, reader: Lowering) -> None:
        """Give each square of several columns a column of its own, which leaves the Hessian diagonal."""
        matrix = self.left.matrix
        several = (np.diff(matrix.plain.indptr) > 1) | matrix.in_blocks()[0]
        values = np.concatenate([np.zeros(0, int), *(terms.values for terms in reader.smooth)])
        several[row_numbers(matrix.plain)[np.isin(matrix.plain.indices, values)]] = True  # these must stay out of it
        if several.any():
            lifted = np.flatnonzero(several)
            kept = np.flatnonzero(~several)
            self.left = self.right = Affine.stack([self.left[kept], reader.add_defined(self.left[lifted], "squared")])
            self.weights = self.weights[np.r_[kept, lifted]]

    def add_squares(self, weights: Array, columns: Affine) -> None:
        self.weights = np.r_[self.weights, weights]
        left = Affine.stack([self.left, columns])
        self.right = left if self.right is self.left else Affine.stack([self.right, columns])
        self.left = left

    def factored(self, c: Array, constant: float) -> Factored:
        L = self.left.matrix.widened(len(c)).tocsr()
        R = L if self.right is self.left else self.right.matrix.widened(len(c)).tocsr()
        return Factored(c, constant, self.weights, L, self.left.offset, R, self.right.offset)


def multiplied_out(f: Factored) -> tuple[Array, Any, float]:
    """c, Q and the offset."""
    half = f.L.T @ with_entries(f.R, f.R.data * f.weights[row_numbers(f.R)])
    Q = sparse.csr_array(half + half.T)
    Q.eliminate_zeros()
    c = f.gradient(np.zeros(len(f.c)))
    offset = f.value(np.zeros(len(f.c)))
    if not np.isfinite(c.sum() + Q.data.sum() + offset):
        raise Refusal("has a NaN or infinite coefficient")
    return c, Q, offset


def _completed_square(reader: Lowering, terms: Terms, sign: float) -> tuple[Affine, Affine | None] | None:
    """r and a linear rest, for which `sign` times the quadratic part is ‖r‖² + rest. None if it is not convex."""
    products = Products(reader, terms, sign)
    for weights, columns in terms.squares:
        products.add_squares(sign * weights, columns)
    if products.are_squares:
        return products.left * np.sqrt(products.weights), None
    c, Q, offset = multiplied_out(products.factored(np.zeros(reader.width), 0.0))
    if (F := square_root(Q / 2)) is None:
        return None
    rest = Affine(Matrix.of(c[None, :]), np.array([offset])) if c.any() or offset else None
    return Affine(Matrix(F), np.zeros(F.shape[0])), rest


def root_of_squares(reader: Lowering, terms: Terms) -> Affine | None:
    """An r for which the quadratic part and the constant add up to ‖r‖², if they plainly do."""
    if terms.constant < 0 or (found := _completed_square(reader, terms, 1.0)) is None or found[1] is not None:
        return None
    if terms.constant or not len(found[0]):
        return Affine.stack([found[0], Affine.constant(np.sqrt([terms.constant]))])
    return found[0]


def add_length(reader: Lowering, entries: Affine) -> Affine:
    """A column that is at or above ‖entries‖₂."""
    length = reader.add_bounding(1, "length")
    inside = reader.add_defined(entries, "inside")
    reader.add_cones(length, inside, np.zeros(len(inside), int))
    return length


def replace_by_cone(reader: Lowering, terms: Terms, sign: float) -> None:
    """Put a bounding column in place of a row's products. `sign` times them must be convex."""
    if (found := _completed_square(reader, terms, sign)) is None:
        raise Refusal(
            "is not convex: its quadratic part curves the wrong way (write ‖x‖₂ ≤ t with norm2; in ‖x‖² ≤ u·v, "
            "u and v need the lower bound 0)"
        )
    root, rest = found
    if rest is not None:
        terms.vectors.append((sign, rest))
    terms.forget_quadratic_part()
    terms.vectors.append((sign, bound_squares(reader, root)))
