"""Products of linear terms: as an objective's Hessian, or as a cone in a constraint."""

from bisect import bisect_left
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.algebra.atoms.quadratic import bound_squares
from dantzig_lab.algebra.canonical.affine import Affine, Refusal
from dantzig_lab.algebra.canonical.curvature import square_root
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import Matrix
from dantzig_lab.core.program import Factored

from .acceptance import interval
from .assembly import Terms, assemble
from .terms import Reader


class Products:
    """Σ weights · left · right."""

    def __init__(self, reader: Reader, terms: Terms, sign: float = 1.0) -> None:
        self.weights = sign * np.array([weight for weight, *_ in terms.products], dtype=float)
        self.left = self.right = assemble(reader, [left for _, left, _ in terms.products])
        if any(left is not right for _, left, right in terms.products):
            self.right = assemble(reader, [right for *_, right in terms.products])
            difference = self.left - self.right
            if difference.is_constant and not difference.offset.any():
                self.right = self.left
        if not (reader.is_linear(self.left) and reader.is_linear(self.right)):
            curved = (self.left[np.array([k])] for k in range(len(self.weights)))
            if not (self.are_squares and all(map(reader.keeps_magnitude_convex, curved))):
                raise Refusal("is not convex: a norm may be squared, and added, but not multiplied by anything else")

    @property
    def are_squares(self) -> bool:
        return self.left is self.right and bool((self.weights >= 0).all())

    def lift(self, reader: Reader) -> None:
        """Give each square of several columns a column of its own, which leaves the Hessian diagonal."""
        matrix = self.left.matrix
        several = (np.diff(matrix.plain.indptr) > 1) | matrix.in_blocks()[0]
        if several.any():
            lifted = np.flatnonzero(several)
            kept = np.flatnonzero(~several)
            self.left = self.right = Affine.stack([self.left[kept], reader.add_defined(self.left[lifted], "squared")])
            self.weights = self.weights[np.r_[kept, lifted]]

    def add_squares(self, weights: Array, columns: Affine) -> None:
        self.weights = np.r_[self.weights, weights]
        self.left, self.right = Affine.stack([self.left, columns]), Affine.stack([self.right, columns])

    def factored(self, c: Array, constant: float) -> Factored:
        L = self.left.matrix.widened(len(c)).tocsr()
        R = L if self.right is self.left else self.right.matrix.widened(len(c)).tocsr()
        return Factored(c, constant, self.weights, L, self.left.offset, R, self.right.offset)


def multiplied_out(f: Factored) -> tuple[Array, Any, float]:
    """c, Q and the offset."""
    half = f.L.T @ f.R.multiply(f.weights[:, None]).tocsr()
    Q = sparse.csr_array(half + half.T)
    Q.eliminate_zeros()
    c = f.gradient(np.zeros(len(f.c)))
    offset = f.value(np.zeros(len(f.c)))
    if not np.isfinite(c.sum() + Q.data.sum() + offset):
        raise Refusal("has a NaN or infinite coefficient")
    return c, Q, offset


def as_norm(reader: Reader, terms: Terms, sign: float) -> tuple[int, float] | None:
    """Rewrite Σ squares − w·t², for a variable t ≥ 0, as the norm of those less √w·t. Returns t's column and √w."""
    falling = [(weight, left) for weight, left, right in terms.products if sign * weight < 0 and left is right]
    has_more = terms.constant or terms.single or terms.dots or terms.vectors
    if has_more or len(falling) != 1 or any(left is not right for _, left, right in terms.products):
        return None
    weight, head = falling[0]
    if head.constant or head.dots or head.vectors or len(head.single) != 1:
        return None
    ((column, factor),) = head.single.items()
    if reader.roles[column] or not interval(*reader.variables[bisect_left(reader.places, column)].bounds)[0] >= 0:
        return None
    terms.products = [each for each in terms.products if each[1] is not head]
    products = Products(reader, terms, sign)
    root = abs(factor) * np.sqrt(abs(weight))
    length = reader.add_bounding(1, "length")
    inside = reader.add_defined(products.left * np.sqrt(products.weights), "inside")
    reader.add_cones(length, inside, np.zeros(len(inside), int))
    terms.products = []
    terms.vectors = [(sign, length)]
    terms.single[column] = -sign * root
    return column, root


def replace_by_cone(reader: Reader, terms: Terms, sign: float) -> None:
    """Put a bounding column in place of a row's products. `sign` times them must be convex."""
    products = Products(reader, terms, sign)
    if products.are_squares:
        root = products.left * np.sqrt(products.weights)
    else:
        c, Q, offset = multiplied_out(products.factored(np.zeros(reader.width), 0.0))
        if (F := square_root(Q / 2)) is None:
            raise Refusal("is not convex: its quadratic part curves the wrong way (write ‖x‖₂ ≤ t with norm2)")
        root = Affine(Matrix(F), np.zeros(F.shape[0]))
        terms.vectors.append((sign, Affine(Matrix.of(c[None, :]), np.array([offset]))))
    terms.products = []
    terms.vectors.append((sign, bound_squares(reader, root)))
