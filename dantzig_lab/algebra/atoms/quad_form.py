"""vᵀSv for a semidefinite S, as the sum of the squares of Fv, where FᵀF = S."""

from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.algebra.canonical.curvature import dense_square_root, root_within_rounding, square_root
from dantzig_lab.algebra.expressions.labels import Labels, is_frame, order_of_data
from dantzig_lab.algebra.expressions.nodes import (
    Combined,
    Constant,
    Leaf,
    Mapped,
    as_result,
    shape_in_words,
)
from dantzig_lab.algebra.expressions.products import quadratic_product
from dantzig_lab.algebra.expressions.protocol import implements
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.algebra.expressions.vectors import Namer, Vector
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array, Sparse
from dantzig_lab.core.linalg.design import Design, as_real, require_finite
from dantzig_lab.core.linalg.matrix import selection

from .sum_squares import SumSquares


class QuadraticForm(SumSquares):
    """Its argument is F @ v."""

    def text(self, name: Namer) -> str:
        vector = self.children[0].children[0]
        return f"quad_form({vector.text(name)}, {shape_in_words((vector.size, vector.size))})"


def _as_matrix(vector: Vector, S: Any) -> Array | Sparse:
    """In the vector's order on both axes."""
    if isinstance(S, Vector):
        S = as_result(S)
    shape = np.shape(S)
    if vector.ndim != 1 or shape != (vector.size, vector.size):
        raise InputError(
            f"quad_form needs a vector and a square matrix to match, not shapes {vector.shape} and {shape}"
        )
    matrix = sparse.csr_array(S, dtype=float) if sparse.issparse(S) else as_real(S, "quad_form's matrix")
    require_finite(matrix, "quad_form's matrix")
    if is_frame(S):
        labels = vector.axes[0] or Labels.of_data(S.columns)
        rows, columns = (order_of_data(labels, Labels.of_data(index)) for index in (S.index, S.columns))
        matrix = matrix[np.ix_(rows, columns)]
    return matrix


def _is_single_precision(matrix: Array | Sparse) -> bool:
    """Whether its entries were rounded to float32. Whole numbers are taken to be exact."""
    values = np.asarray(matrix.data if sparse.issparse(matrix) else matrix)
    with np.errstate(over="ignore"):
        return np.array_equal(values, values.astype(np.float32)) and not np.array_equal(values, values.round())


def quad_form(v: Any, S: Any) -> Any:
    """The quadratic form vᵀSv, which is also ``v @ S @ v``.

    It is convex if S is positive semidefinite, and concave if S is negative semidefinite. Any other S is refused.
    If S has single precision, an eigenvalue that is negative by no more than its rounding error counts as zero.

    Parameters
    ----------
    v : lazy vector of shape (n,), an indexed component, or numbers
    S : array, sparse matrix, DataFrame or lazy matrix of Params, of shape (n, n)
        Only its symmetric part counts. A DataFrame is matched to v by label on both axes.

    Returns
    -------
    Pyomo expression
        Of numbers, it is a number.

    Examples
    --------
    >>> round(dl.quad_form([1, 2], [[2, 1], [1, 2]]), 9)
    14.0
    """
    vector = vec(v)
    if isinstance(S, Vector) and S.leaves:
        return vector @ S @ vector
    matrix = _as_matrix(vector, S)
    if not vector.leaves:
        numbers = vector.value(lambda leaf: np.zeros(0))
        return float(numbers @ (matrix @ numbers))
    symmetric = (matrix + matrix.T) / 2
    for sign in (1, -1):
        root = (
            square_root(sparse.csr_array(sign * symmetric))
            if sparse.issparse(matrix)
            else dense_square_root(sign * symmetric)
        )
        if root is None and _is_single_precision(matrix):
            root = root_within_rounding(sign * symmetric, float(np.finfo(np.float32).eps))
        if root is not None:
            squares = QuadraticForm(root @ vector).result()
            return squares if sign == 1 else -squares
    raise InputError(
        f"the quadratic form in {vector!r} is neither convex nor concave, since its matrix is not semidefinite: it has "
        "both positive and negative eigenvalues. If it is a covariance, set the negative ones to zero"
    )


def _is_same(first: Vector, second: Vector) -> bool:
    """Whether two linear vectors were written alike."""
    if first is second:
        return True
    if type(first) is not type(second) or first.shape != second.shape:
        return False
    if isinstance(first, Leaf) and isinstance(second, Leaf):
        return list(map(id, first.operands.items)) == list(map(id, second.operands.items))
    if isinstance(first, Constant) and isinstance(second, Constant):
        return np.array_equal(first.numbers, second.numbers)
    if isinstance(first, Mapped) and isinstance(second, Mapped):
        is_alike = first.matrix.shape == second.matrix.shape and _is_same_map(first.matrix, second.matrix)
    else:
        is_alike = isinstance(first, Combined) and isinstance(second, Combined) and first.sign == second.sign
    return is_alike and all(map(_is_same, first.children, second.children))


def _is_same_map(first: Design | Sparse, second: Design | Sparse) -> bool:
    probe = np.random.default_rng(0).uniform(1, 2, first.shape[1])
    return np.array_equal(first @ probe, second @ probe)


def _factorings(vector: Vector) -> list[tuple[list[Any], Vector]]:
    """Each way to see the vector as some matrices of numbers times an inner vector."""
    matrix = None
    inner = vector
    if isinstance(vector, Mapped):
        matrix = vector.matrix
        inner = vector.children[0]
    elif isinstance(vector, Combined) and vector.sign == "*" and not vector.children[0].leaves:
        factors = np.broadcast_to(vector.children[0].value(lambda leaf: np.zeros(0)), vector.size)
        matrix = sparse.diags_array(factors)
        inner = vector.children[1]
    if matrix is None or matrix.shape[1] != inner.size:
        return [([], vector)]
    return [([], vector), *(([matrix, *rest], innermost) for rest, innermost in _factorings(inner))]


def _multiplied(matrices: list[Any], size: int) -> Array | Sparse:
    product = sparse.eye_array(size, format="csr")
    for matrix in reversed(matrices):
        product = (matrix.matrix if isinstance(matrix, Design) else matrix) @ product
    return product


def _selection_from(first: Vector, second: Vector) -> list[Any] | None:
    """The matrices, one or none, that make the second vector from the first; or None if it has other entries."""
    if _is_same(first, second):
        return []
    if not (isinstance(first, Leaf) and isinstance(second, Leaf)):
        return None
    place = {id(item): k for k, item in enumerate(first.operands.items)}
    places = [place.get(id(item), -1) for item in second.operands.items]
    return [selection(np.array(places), first.size)] if sorted(places) == list(range(first.size)) else None


@implements(quadratic_product)
def _of_product(left: Vector, right: Vector) -> Any:
    """(Av) @ (Bv) is the quadratic form of AᵀB."""
    if _is_same(left, right):
        return SumSquares(left).result()
    for left_matrices, inner in _factorings(left):
        for right_matrices, other in _factorings(right):
            if inner.ndim == 1 and (reordering := _selection_from(inner, other)) is not None:
                A = _multiplied(left_matrices, inner.size)
                B = _multiplied([*right_matrices, *reordering], inner.size)
                return quad_form(inner, A.T @ B)
    return quadratic_product(left, right)
