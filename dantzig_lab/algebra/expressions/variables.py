"""`vec` and `mat`: from a Pyomo component to a lazy vector or matrix."""

from collections.abc import Hashable
from typing import Any

from pyomo.core.base.indexed_component import IndexedComponent

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.pyomo_types import Component

from .factors import let_others_defer
from .labels import Axes, Labels
from .nodes import as_vector, grid_of, rearranged
from .operands import operands_of
from .vectors import Vector


def vec(component: Any) -> Any:
    """A lazy vector of an indexed component's entries, in the order of its index set and labelled by it.

    The vector takes arithmetic, ``@``, comparisons, indices and NumPy's linear and convex functions. A pandas
    Series or DataFrame that meets it is matched to it by label.

    Parameters
    ----------
    component : indexed Var, Expression or Param, or a sequence of expressions or numbers
        It has n entries.

    Returns
    -------
    lazy vector of shape (n,)

    Notes
    -----
    pandas and SciPy's ``LinearOperator`` have no hook for a foreign operand of ``@``. So the first call wraps the
    ``dot`` method of ``DataFrame``, ``Series`` and ``LinearOperator``. The wrapper acts only on a lazy operand.

    Examples
    --------
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(["bread", "cake"])
    >>> x = dl.vec(m.x)
    >>> print(pd.Series({"cake": 5.0, "bread": 3.0}) @ x)
    3.0*x[bread] + 5.0*x[cake]
    """
    let_others_defer(Vector)
    return as_vector(component)


def row_and_column_keys(component: Component, keys: list[Any]) -> tuple[list[Hashable], list[Hashable]]:
    factors = list(component.index_set().subsets(expand_all_set_operators=False))
    if len(factors) == 2 and all(factor.isfinite() for factor in factors):
        return list(factors[0]), list(factors[1])
    if not keys or not all(isinstance(key, tuple) and len(key) == 2 for key in keys):
        raise InputError(f"mat needs a component with two indices, and {component.name} does not have two; use vec")
    rows, columns = (list(dict.fromkeys(part)) for part in zip(*keys, strict=True))
    if keys != [(row, column) for row in rows for column in columns]:
        raise InputError(f"mat needs an entry for each row and column, in order, and {component.name} lacks some")
    return rows, columns


def _axes_of(component: Component) -> Axes:
    operands = operands_of(component)
    rows, columns = row_and_column_keys(component, operands.keys or [])
    problem = operands.problem
    is_beta = problem is not None and component.local_name == "beta" and rows == list(range(problem.p))
    if problem is None or not is_beta:
        return Labels.of_index_set(rows, None, problem), Labels.of_index_set(columns, None, problem)
    responses = problem.response_names if columns == list(range(problem.k)) else None
    column_names = None if responses is None else [*map(str, responses)]
    return Labels.of_index_set(rows, problem.names, problem), Labels.of_index_set(columns, column_names, problem)


def mat(component: Any) -> Any:
    """A lazy matrix of a component with two indices, labelled by its two index sets.

    It follows NumPy's rules for shapes, and pandas' for labels on both axes. A product with a matrix of numbers, on
    either side, is referred to and not multiplied out.

    Parameters
    ----------
    component : Var, Expression or Param with two indices, or an array or DataFrame
        It has m rows and n columns.

    Returns
    -------
    lazy matrix of shape (m, n)

    Examples
    --------
    >>> m = pyo.ConcreteModel()
    >>> m.ship = pyo.Var(["north", "south"], ["a", "b", "c"])
    >>> print(dl.mat(m.ship).sum(axis=0)["b"])
    ship[north,b] + ship[south,b]
    """
    flat = vec(component)
    if not isinstance(component, IndexedComponent):
        if flat.ndim != 2:
            raise InputError(f"mat needs two dimensions, not shape {flat.shape}; use vec")
        return flat
    axes = _axes_of(component)
    shape = tuple(len(labels or ()) for labels in axes)
    return rearranged(flat, grid_of(flat).reshape(shape), axes, "{}")
