"""`@`: a matrix of numbers times a vector or a matrix of variables, on either side."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array, Sparse
from dantzig_lab.core.linalg.design import Design, as_real
from dantzig_lab.core.linalg.kronecker import Repeated

from .arithmetic import align_axes, combine
from .factors import as_factor
from .labels import Axes, Labels, is_frame, is_labelled, order_of_data
from .nodes import Constant, Mapped, as_expression, as_vector, matrix_text
from .protocol import call, implements
from .vectors import PRODUCT, TIGHT, Namer, Shape, Vector


class Numbers(NamedTuple):
    """One side of a product that holds no Pyomo object."""

    matrix: Array | Sparse | Design | LinearOperator
    axes: Axes

    @property
    def shape(self) -> Shape:
        return self.matrix.shape

    @property
    def T(self) -> "Numbers":
        return Numbers(self.matrix.T, self.axes[::-1])


def _as_operand(given: Any) -> Numbers | Vector:
    """An array keeps its own memory, so that X is recognised and not copied."""
    if isinstance(given, Design | LinearOperator) or sparse.issparse(given):
        return Numbers(given, (None,) * len(given.shape))
    if is_frame(given) and all(kind != np.dtype(object) for kind in given.dtypes):
        return Numbers(as_real(given, "a matrix"), (Labels.of_data(given.index), Labels.of_data(given.columns)))
    if isinstance(given, np.ndarray) and given.dtype != object:
        return Numbers(as_real(given, "a matrix"), (None,) * given.ndim)
    vector = as_vector(given)
    if isinstance(vector, Constant) and not isinstance(given, Vector):
        return Numbers(vector.numbers.reshape(vector.shape), vector.axes)
    return vector


class MatrixProduct(Mapped):
    """S @ B, or B @ Sᵀ, for a matrix B."""

    matrix: Repeated

    def text(self, name: Namer) -> str:
        design = self.matrix.design
        if self.matrix.on_left:
            return f"{matrix_text(design, name)} @ {self.children[0].nested(name, TIGHT)}"
        return f"{self.children[0].nested(name, PRODUCT)} @ {matrix_text(design.T, name)}"


def _known_factors(vector: Vector) -> list[Sparse | Design]:
    factors = (node.matrix for node in vector.nodes() if isinstance(node, Mapped))
    return [factor.design if isinstance(factor, Repeated) else factor for factor in factors]


def _applied(numbers: Numbers, vector: Vector, axis: int) -> Vector:
    """The sum over the last axis of the numbers and this axis of the vector."""
    matrix = numbers.matrix
    if (labels := numbers.axes[-1]) is not None:
        order = order_of_data(vector.axes[axis], labels)
        if not np.array_equal(order, np.arange(len(order))):
            matrix = np.asarray(matrix)[..., order]
    factor = as_factor(matrix, _known_factors(vector))
    shape = (*vector.shape[:axis], *numbers.shape[:-1], *vector.shape[axis + 1 :])
    axes = (*vector.axes[:axis], *numbers.axes[:-1], *vector.axes[axis + 1 :])
    if vector.ndim == 1:
        return Mapped(factor, vector, "", shape, axes)
    copies = vector.shape[1 - axis]
    if isinstance(factor, Design):
        return MatrixProduct(Repeated(factor, copies, on_left=axis == 0), vector, "", shape, axes)
    pair = factor, sparse.eye_array(copies)
    row = matrix_text(factor, lambda data: "")
    if axis == 0:
        return Mapped(sparse.kron(*pair, format="csr"), vector, f"({row} @ {{}})", shape, axes)
    return Mapped(sparse.kron(*pair[::-1], format="csr"), vector, f"({{}} @ {row})", shape, axes)


def _of_two_vectors(left: Vector, right: Vector) -> Any:
    """Either may hold Params, so the product is kept entry by entry."""
    left, right = align_axes(left, -1, right, 0)
    if left.has_variables and right.has_variables and left.ndim == right.ndim == 1:
        return call(quadratic_product, left, right)
    if right.ndim == 1:
        return combine(left, "*", right).sum(axis=-1)
    if left.ndim == 1:
        return combine(left[:, None], "*", right).sum(axis=0)
    return call(np.column_stack, [_of_two_vectors(left, column) for column in right.T])


def quadratic_product(left: Vector, right: Vector) -> Any:
    """v @ w where both hold variables. atoms/quad_form.py replaces this for the products that are convex."""
    return combine(left, "*", right).sum()


implements(quadratic_product)(quadratic_product)


@implements(np.matmul)
def matmul(first: Any, second: Any) -> Any:
    left = _as_operand(first)
    right = _as_operand(second)
    if not {len(left.shape), len(right.shape)} <= {1, 2} or left.shape[-1] != right.shape[0]:
        if is_labelled(first) and isinstance(right, Vector) and right.ndim:  # say which label is at fault
            order_of_data(right.axes[0], left.axes[0])  # type: ignore[arg-type]
        raise InputError(f"shapes {left.shape} and {right.shape} do not match in @")
    if isinstance(left, Numbers):
        return as_expression(_applied(left, as_vector(second), 0))
    if isinstance(right, Numbers):
        return as_expression(_applied(right.T, left, left.ndim - 1))
    if isinstance(left, Constant):
        return as_expression(_applied(Numbers(left.numbers.reshape(left.shape), left.axes), right, 0))
    if isinstance(right, Constant):
        return as_expression(_applied(Numbers(right.numbers.reshape(right.shape), right.axes).T, left, left.ndim - 1))
    return _of_two_vectors(left, right)


def _is_scalar(value: Any) -> bool:
    return np.isscalar(value) or hasattr(value, "is_potentially_variable") or getattr(value, "shape", None) == ()


@implements(np.dot)
def dot(a: Any, b: Any) -> Any:
    return combine(a, "*", b) if _is_scalar(a) or _is_scalar(b) else matmul(a, b)


@implements(np.inner)
def inner(a: Any, b: Any) -> Any:
    return dot(a, getattr(b, "T", b))


@implements(np.outer)
def outer(a: Any, b: Any) -> Vector:
    return combine(as_vector(a).flatten()[:, None], "*", as_vector(b).flatten()[None, :])
