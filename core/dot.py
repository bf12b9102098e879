"""`dot(row, variables)`: a Pyomo expression that keeps its NumPy row until stock Pyomo asks for the terms.

Everything that leans on Pyomo's private attributes is in this file, and pyproject.toml bounds Pyomo's
version for it.
"""

from typing import Any

import numpy as np
from pyomo.common.autoslots import fast_deepcopy
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression, SumExpression
from scipy import sparse

from .blas import Array
from .design import as_real
from .errors import InputError

_ARG = ExpressionData._arg  # the slot where a named expression keeps its body


class Members:
    """The variables or expressions that many rows multiply. The compiler resolves each list once."""

    def __init__(self, items: list[Any]) -> None:
        self.items = items


class Dot(ExpressionData):
    """Σₖ row[k] · members[where[k]], where `where` is None for a dense row."""

    __slots__ = ("members", "row", "where")

    def __init__(self, row: Any = None, where: Array | None = None, members: Any = None) -> None:
        super().__init__()
        self.row, self.where, self.members = row, where, members

    @property
    def _arg(self) -> Any:
        if _ARG.__get__(self) is None:
            _ARG.__set__(self, self._expand())
        return _ARG.__get__(self)

    @_arg.setter
    def _arg(self, body: Any) -> None:
        _ARG.__set__(self, body)
        self.row = None  # whoever sets a body has replaced the product

    def _terms(self) -> list[tuple[float, Any]]:
        where = range(len(self.row)) if self.where is None else self.where.tolist()
        items = self.members.items
        return [(a, items[k]) for a, k in zip(self.row.tolist(), where, strict=True) if a]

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
        return str(self._arg)

    # Pyomo's own copying reads every slot, which would expand the terms.

    def __getstate__(self) -> tuple[Any, ...]:
        return (self._arg if self.row is None else None, self.row, self.where, self.members)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        ExpressionData.__init__(self)
        self._arg, self.row, self.where, self.members = state

    def __deepcopy__(self, memo: dict[int, Any]) -> "Dot":
        twin = memo[id(self)] = Dot()
        body, row, where, members = self.__getstate__()
        twin.__setstate__((fast_deepcopy(body, memo), row, where, fast_deepcopy(members, memo)))
        return twin


def _members(variables: Any) -> Members:
    if not isinstance(variables, IndexedComponent):
        return Members(list(variables))
    known = getattr(variables, "_dot_members", None)
    if known is None or len(known.items) != len(variables):
        known = variables._dot_members = Members([variables[k] for k in variables.index_set()])
    return known


def dot(row: Any, variables: Any) -> Any:
    """Σⱼ row[j] · variables[j], at the cost of one expression rather than one per term.

    `row` is a vector or one row of a sparse matrix. `variables` is an indexed Var or Expression, such as
    `m.beta`, or a list of them.
    """
    members, where = _members(variables), None
    if sparse.issparse(row):
        entries = row.reshape(-1).tocoo()
        shape, where, values = entries.shape, entries.coords[0], entries.data.astype(float)
    else:
        values = as_real(row, "dot's row")
        if values.flags.writeable:
            values = values.copy()  # the caller may fill the same buffer with the next row
        shape = values.shape
    if shape != (len(members.items),):
        raise InputError(f"dot: a row of shape {shape} cannot multiply {len(members.items)} variables")
    return Dot(np.asarray(values), where, members)


def forget_rules(model: Any) -> None:
    """Drop the functions that built the components: they are closures, and would stop pickling."""
    for component in model.component_objects(descend_into=True):
        if getattr(component, "_rule", None) is not None:
            component._rule = None
