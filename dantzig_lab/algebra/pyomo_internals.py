"""Every private name of Pyomo's that the project relies on, each under a name of our own.

pyproject.toml bounds Pyomo's version for this file's sake. tests/algebra/test_pyomo_internals.py says what each name
must do, and fails if any other file uses one.
"""

from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.expression import ExpressionData
from pyomo.core.expr import numeric_expr
from pyomo.core.expr.numeric_expr import NumericExpression, NumericValue
from pyomo.core.staleflag import StaleFlagManager

from dantzig_lab.core.pyomo_types import Component, Expression, Model

# The public properties for these evaluate, validate or search. A large model has too many entries for that.
stored_entries = attrgetter("_data")  # of an indexed component or a DataPortal, by key
stored_value = attrgetter("_value")  # of a variable or a Param's entry
stored_domain = attrgetter("_lb", "_ub", "_domain")  # of a variable; a bound may be an expression
stored_relation = attrgetter("_expr")  # of a constraint
stored_direction = attrgetter("_direction")  # of a suffix
index_of = attrgetter("_index")
owner_reference = attrgetter("_component")  # one object for all the entries of a component


def _optional(thing: Any, *path: str) -> Any:
    for name in path:
        thing = getattr(thing, name, None)
    return thing


def store_values(entries: Iterable[Component], values: Iterable[Any]) -> None:
    """Set variables or the entries of a Param, with no validation."""
    for entry, value in zip(entries, values, strict=True):
        entry._value = value


def load_values(variables: Sequence[Component], values: Iterable[float]) -> None:
    """The same for a solver's answer, after which the variables are not `stale`."""
    flag = StaleFlagManager.get_flag(0)
    for variable, value in zip(variables, values, strict=True):
        variable._value = value
        variable._stale = flag


def takes_any_number(param: Component) -> bool:
    return param._validate is None and param.domain.name in ("Any", "Reals")


def members_of_set(index: Any) -> Iterable[Any] | None:
    """None for a Set that stores none. Iterating over the Set itself is a hundred times slower."""
    return _optional(index, "_values")


def has_initial_members(index: Any) -> bool:
    return index._init_values is not None


def initial_members(index: Any) -> Any:
    """The collection that a Set was made from, or None."""
    return _optional(index, "_init_values", "_init", "val")


def rule_function(component: Component) -> Any:
    """What made a constraint, an objective or a variable's bounds, or None."""
    return _optional(_optional(component, "_rule_bounds", "_initializer") or _optional(component, "_rule"), "_fcn")


def forget_rules(model: Model) -> None:
    """Drop the functions that built the components: they are closures, and would stop pickling."""
    for component in model.component_objects(descend_into=True):
        if _optional(component, "_rule") is not None:
            component._rule = None


def applied(node: Expression, arguments: list[Any]) -> Any:
    return node._apply_operation(arguments)


def printed(node: Expression, arguments: list[str]) -> str:
    return node._to_string(arguments, False, None)


class OwnNode(NumericExpression):
    """A node of an expression that has the methods `evaluate` and `text`."""

    __slots__ = ()

    def _apply_operation(self, values: Any) -> float:
        return self.evaluate(values)

    def _to_string(self, values: Any, verbose: bool, smap: Any) -> str:
        return self.text()


class LazyExpression(ExpressionData):
    """A named expression whose method `_expand` makes its body when Pyomo first asks."""

    __slots__ = ()
    _slot = ExpressionData._arg

    @property
    def _arg(self) -> Expression:
        if self._slot is None:
            self._slot = self._expand()
        return self._slot

    @_arg.setter
    def _arg(self, body: Expression) -> None:
        self._slot = body
        self.forget_source()  # whoever sets a body has replaced what it was made from


def key_by_name(solution: Any) -> None:
    """Say that a solution within Pyomo's results has the components' names as its keys."""
    solution._cuid = False


def model_of_portal(portal: pyo.DataPortal) -> Model:
    return portal._model


def model_of_solver(driver: Any) -> Model:
    """The Pyomo model that a persistent solver holds, or None."""
    return _optional(driver, "_pyomo_model")


def native_model(driver: Any) -> Any:
    """The solver's own model object behind one of Pyomo's interfaces, or None."""
    return _optional(driver, "_solver_model") or _optional(driver, "_cplex_model")


def log_of(driver: Any) -> str:
    return _optional(driver, "_log") or ""


def before_cplex_solves(driver: Any, prepare: Callable[[], None]) -> None:
    """If the interface is CPLEX's, have it call `prepare` once it has made its model."""
    if hasattr(driver, "_cplex"):
        apply_solver = driver._apply_solver

        def prepared(*arguments: Any) -> Any:
            prepare()
            return apply_solver(*arguments)

        driver._apply_solver = prepared


def take_functions(kind: type, apply: Callable[[Any, str], Any]) -> None:
    """Have `pyo.exp` and its like, given an object of this class, call `apply` with it and the function's name."""
    numeric_expr._fcn_dispatcher[kind] = lambda argument, name, _: apply(argument, name)


# NumPy applies its functions to an object by calling the method of the same name, which Pyomo's expressions lack.
for _function in (pyo.exp, pyo.log):
    if not hasattr(NumericValue, _function.__name__):
        setattr(NumericValue, _function.__name__, _function)
