"""Taking a matrix that multiplies a vector: dense, sparse, labelled or an operator."""

import sys
from collections.abc import Iterable
from functools import wraps
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.design import DenseDesign, Design, OperatorDesign, SparseDesign, as_real, owner_of

from .operands import Operands, aligned

FEWEST_IN_BLOCK = 2000  # entries; a smaller matrix is cheaper to copy than to refer to


def _equal(a: Any, b: Any) -> bool:
    if a.shape != b.shape or sparse.issparse(a) != sparse.issparse(b):
        return False
    if sparse.issparse(a):
        return a.nnz == b.nnz and not (a != b).nnz
    return np.array_equal(a[0], b[0]) and (a.__array_interface__ == b.__array_interface__ or np.array_equal(a, b))


def known_as(matrix: Any, known: Iterable[Any]) -> Design | None:
    """The design among `known` that is this matrix, as it is or transposed."""
    for design in known:
        for each in (design, design.T) if isinstance(design, Design) else ():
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


def as_factor(matrix: Any, labels: Operands, known: Iterable[Any], shape: tuple[int]) -> tuple[Any, bool]:
    """A Design or CSR matrix that the caller can no longer change, and whether it was given as one row."""
    if hasattr(matrix, "columns") and hasattr(matrix, "iloc"):
        matrix = matrix.iloc[:, aligned(type(matrix.dtypes)(range(matrix.shape[1]), matrix.columns), labels)]
    if not (isinstance(matrix, Design | LinearOperator) or sparse.issparse(matrix)):
        matrix = as_real(aligned(matrix, labels), "a matrix")
    if len(matrix.shape) not in (1, 2) or matrix.shape[-1:] != shape:
        raise InputError(f"shapes {matrix.shape} and {shape} do not match in @")
    if len(matrix.shape) == 1 or 0 in matrix.shape:
        rows = matrix.reshape(1, -1) if len(matrix.shape) == 1 else matrix
        return sparse.csr_array(rows, dtype=float, copy=True), len(matrix.shape) == 1
    if isinstance(matrix, Design):
        return matrix, False
    if isinstance(matrix, LinearOperator):
        return _operator(matrix, known), False
    if sparse.issparse(matrix):
        return known_as(matrix, known) or SparseDesign(matrix), False
    return _dense(matrix, known), False


def let_others_defer(vector_class: type) -> None:
    """Make `operator @ vector` and `frame @ vector` work.

    NumPy and SciPy's sparse matrices hand an operand that they do not know back to Python, which then asks the
    operand. LinearOperator and pandas raise instead, and offer no hook, so their `@` is wrapped to do the same.
    """
    pandas = sys.modules.get("pandas")
    for owner in (LinearOperator, *((pandas.DataFrame, pandas.Series) if pandas else ())):
        if not hasattr(owner.__matmul__, "defers_to"):
            owner.__matmul__ = _deferring(owner.__matmul__, vector_class)


def _deferring(multiply: Any, vector_class: type) -> Any:
    @wraps(multiply)
    def wrapped(self: Any, other: Any) -> Any:
        return NotImplemented if isinstance(other, vector_class) else multiply(self, other)

    wrapped.defers_to = vector_class  # type: ignore[attr-defined]
    return wrapped
