"""`dot(row, variables)`: a Pyomo expression that keeps its NumPy row until Pyomo itself asks for the terms."""

from typing import Any

import numpy as np
from pyomo.common.autoslots import fast_deepcopy
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression, SumExpression
from scipy import sparse

from dantzig_lab.algebra.pyomo_internals import LazyExpression
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.design import Row, as_real, owner_of

from .labels import aligned, is_labelled
from .operands import Entries, Operands, operands_of


class Dot(LazyExpression):
    """Σₖ row[k] · operands[where[k]], where `where` is None for a dense row."""

    __slots__ = ("operands", "row", "where")

    def __init__(self, row: Any = None, where: Array | None = None, operands: Any = None) -> None:
        super().__init__()
        self.row = row
        self.where = where
        self.operands = operands

    def forget_source(self) -> None:
        self.row = None

    def _numbers(self) -> Array:
        return self.row.design.rows(np.array([self.row.number]))[0] if isinstance(self.row, Row) else self.row

    def weights(self) -> Array:
        """The row, with an entry for each operand."""
        return self._numbers() if self.where is None else np.bincount(self.where, self.row, len(self.operands))

    def _terms(self) -> list[tuple[float, Any]]:
        row = self._numbers()
        where = range(len(row)) if self.where is None else self.where.tolist()
        items = self.operands.items
        return [(a, items[k]) for a, k in zip(row.tolist(), where, strict=True) if a]

    def _expand(self) -> Any:
        terms = self._terms()
        if all(hasattr(item, "fixed") for _, item in terms):
            return LinearExpression([MonomialTermExpression(term) for term in terms])
        return SumExpression([a * item for a, item in terms])

    def create_node_with_local_data(self, values: Any, classtype: Any = None) -> Any:
        return values[0]  # a visitor that rewrites the terms gets an ordinary expression

    def getname(self, *args: Any, **kwargs: Any) -> str:
        return "dot"

    def __str__(self) -> str:
        return str(self.expr)

    # Pyomo's own copying reads every slot, which would expand the terms.

    def __getstate__(self) -> tuple[Any, ...]:
        return (self.expr if self.row is None else None, self.row, self.where, self.operands)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        super().__init__(state[0])
        self.row, self.where, self.operands = state[1:]

    def __deepcopy__(self, memo: dict[int, Any]) -> "Dot":
        twin = memo[id(self)] = Dot()
        body, row, where, operands = self.__getstate__()
        twin.__setstate__((fast_deepcopy(body, memo), row, where, fast_deepcopy(operands, memo)))
        return twin


def _stored_entries(row: Any) -> tuple[tuple[int, ...], Array, Array]:
    """A sparse row's shape, and copies of its positions and values."""
    if row.format == "csr" and row.shape[:-1] in ((), (1,)):
        return row.shape[-1:], row.indices.copy(), row.data.astype(float)
    entries = row.reshape(-1).tocoo()
    return entries.shape, entries.coords[0].copy(), entries.data.astype(float)


def dot(row: Any, variables: Any) -> Any:
    """Σⱼ row[j] · variables[j], at the cost of one expression and not of one for each term.

    Parameters
    ----------
    row : array of shape (p,), Series, dict, or one row of a sparse matrix
        A Series or a dict is paired with the variables by its labels.
    variables : indexed Var or Expression, or a list or dict of p of them

    Returns
    -------
    Pyomo expression

    Examples
    --------
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(range(3), initialize=2)
    >>> pyo.value(dl.dot([1, 2, 3], m.x))
    12.0
    """
    operands: Operands = (
        variables.entries if isinstance(getattr(variables, "entries", None), Entries) else operands_of(variables)
    )
    values: Any
    where = None
    if isinstance(row, Row):
        shape = tuple(row.design.shape[1:])
        values = row
    elif sparse.issparse(row):
        shape, where, values = _stored_entries(row)
    else:
        values = as_real(aligned(row, operands.labels) if is_labelled(row) else row, "dot's row")
        if owner_of(values) is None:  # even a read-only view may be of data that its owner changes
            values = values.copy()
        shape = values.shape
    if shape != (len(operands),):
        raise InputError(f"dot: a row of shape {shape} cannot multiply {len(operands)} variables")
    return Dot(values, where, operands)
