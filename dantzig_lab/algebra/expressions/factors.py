"""Taking a matrix that multiplies a vector: dense, sparse, labelled or an operator."""

import sys
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from dantzig_lab.core.linalg.blas import Array, Sparse
from dantzig_lab.core.linalg.design import DenseDesign, Design, OperatorDesign, SparseDesign, owner_of


def _equal(a: Any, b: Any) -> bool:
    if a.shape != b.shape or sparse.issparse(a) != sparse.issparse(b):
        return False
    if sparse.issparse(a):
        return a.nnz == b.nnz and not (a != b).nnz
    return np.array_equal(a[0], b[0]) and (a.__array_interface__ == b.__array_interface__ or np.array_equal(a, b))


def known_as(matrix: Any, known: Iterable[Any]) -> Design | None:
    """The design among `known` that is this matrix, as it is or transposed."""
    for design in known:
        if isinstance(design, Design):
            for each in (design, design.T):
                if isinstance(each, DenseDesign | SparseDesign):
                    if _equal(matrix, each.X):
                        return each
                    if _equal(matrix.T, each.X):
                        return each.T
    return None


def _dense(matrix: Array, known: Iterable[Any]) -> Any:
    if found := known_as(matrix, [owner_of(matrix), *known]):
        return found
    return DenseDesign.taking(matrix.copy(order="K"))


def _operator(matrix: Any, known: Iterable[Any]) -> Design:
    inner = getattr(matrix, "A", None) if type(matrix).__name__ == "_TransposedLinearOperator" else None
    for design in known:
        if isinstance(design, OperatorDesign) and design.X in (matrix, inner):
            return design if design.X is matrix else design.T
    design = OperatorDesign(matrix)
    design.check_adjoint()
    return design


def as_factor(matrix: Any, known: Iterable[Any]) -> Sparse | Design:
    """A Design or a CSR matrix that the caller can no longer change. A vector becomes one row."""
    if len(matrix.shape) == 1 or 0 in matrix.shape:
        rows = matrix.reshape(1, -1) if len(matrix.shape) == 1 else matrix
        return sparse.csr_array(rows, dtype=float, copy=True)
    if isinstance(matrix, Design):
        return matrix
    if isinstance(matrix, LinearOperator):
        return _operator(matrix, known)
    if sparse.issparse(matrix):
        return known_as(matrix, known) or SparseDesign(matrix)
    return _dense(matrix, known)


def let_others_defer(vector_class: type) -> None:
    """Make `operator @ vector` and `frame @ vector` work.

    NumPy and SciPy's sparse matrices hand an operand that they do not know back to Python, which then asks the
    operand. LinearOperator and pandas offer no hook. Their `@` calls their `dot`, so that one method is wrapped.
    """
    pandas = sys.modules.get("pandas")
    for owner in (LinearOperator, *((pandas.DataFrame, pandas.Series) if pandas else ())):
        if not hasattr(owner.dot, "defers_to"):
            owner.dot = _deferring(owner.dot, vector_class)


def _deferring(multiply: Callable[..., Any], vector_class: type) -> Callable[..., Any]:
    @wraps(multiply)
    def wrapped(self: Any, *arguments: Any, **keywords: Any) -> Any:
        if arguments and isinstance(arguments[0], vector_class):
            return arguments[0].__rmatmul__(self)  # type: ignore[attr-defined]
        return multiply(self, *arguments, **keywords)

    wrapped.defers_to = vector_class  # type: ignore[attr-defined]
    return wrapped
