"""A formulation: a function that returns a model, with any extensions and parameters. And building one."""

from __future__ import annotations

import inspect
import logging
import pickle
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from dantzig_lab.algebra.expressions.labels import building_with
from dantzig_lab.algebra.expressions.lam import Lambda
from dantzig_lab.algebra.pyomo_internals import forget_rules, stored_entries, stored_value
from dantzig_lab.core.errors import InputError, UnsupportedError, unknown
from dantzig_lab.core.kinds import Kind
from dantzig_lab.core.kinds.likelihood import with_outcomes
from dantzig_lab.core.losses import Likelihood, Loss
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.pyomo_types import Model
from dantzig_lab.core.regression import Regression

from .built import guard, name_predictors
from .responses import side_by_side

WRITTEN = f"{__package__}.written"


@dataclass(frozen=True)
class Origin:
    """What a model was built from. It is the model's `origin` attribute."""

    name: str
    problem: Problem
    components: frozenset[str]
    form: Formulation | None = None
    lam_is_live: bool = True
    """False if the formulation took λ as a number, so that `m.lam` does not reach all of the model."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Origin:
        return self

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(self.form)
        except (pickle.PicklingError, AttributeError, TypeError):  # a local function must not stop a model's pickling
            return vars(self) | {"form": None}
        return vars(self)


class _Params(dict[str, Any]):
    """`problem.params`, which notes what was asked of it."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__(given)
        self.used: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        self.used.add(name)
        return super().__getitem__(name)

    def get(self, name: str, default: Any = None) -> Any:
        self.used.add(name)
        return super().get(name, default)


def title_of(function: Any) -> str:
    return getattr(function, "__name__", None) or title_of(getattr(function, "func", type(function)))


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    return list(inspect.signature(function).parameters.values())


@contextmanager
def _unlogged() -> Iterator[None]:
    """Pyomo logs each error that it also raises. This drops those of the present thread."""
    thread = threading.get_ident()
    logger = logging.getLogger("pyomo.core")

    def keep(record: logging.LogRecord) -> bool:
        return record.thread != thread or record.levelno < logging.ERROR

    logger.addFilter(keep)
    try:
        yield
    finally:
        logger.removeFilter(keep)


@dataclass(frozen=True, eq=False)
class Formulation:
    """A function from a Problem to a Pyomo model, and where that model keeps β and the dual point.

    `beta` and `dual` name a component, with "-" in front to negate it. A constraint stands for its
    multipliers, and a variable or expression for its values. The other variables and multipliers follow
    from these two through the model's own rows.
    """

    name: str
    function: Callable[..., Model]
    solves: Kind | None = None
    """The kind of problem that it is, before any extension."""
    dual: str | None = None
    beta: str = "beta"
    aliases: tuple[str, ...] = ()
    category: str = "lp"
    """The class of its objective: `lp`, `diagonal-qp` or `qp`."""
    times_lam: bool = False
    """Whether the model's objective and dual point are λ times its problem's, as in DSdual."""
    parameter: str | None = "λ"
    """What `lam` stands for, where `solves` does not say; None if the model has no use for it."""
    extensions: tuple[Callable[..., Any], ...] = ()
    params: Mapping[str, Any] = field(default_factory=dict)
    is_shipped: bool = False
    """Whether the project's tests hold it to `solves`, so that it need not be built to be solved."""
    joint: bool | None = None
    """Whether its function takes all the columns of a matrix y at once. None leaves that to be found by a trial."""
    regression: Regression = Regression()  # noqa: RUF009
    """What it declares for the estimators."""
    start: Kind | None = None
    """For a model that is not convex: the kind of problem whose β it starts from."""
    weighted: Callable[..., None] | None = None
    """An extension that takes `penalty_factor`, for where an estimator cannot put the factors into the data."""

    @property
    def likelihood(self) -> Likelihood | None:
        """That of a shipped generalised linear model, which takes its rows' weights and its intercept as params."""
        kind = self.solves or self.start
        return kind.likelihood if kind else None

    def with_suitable_y(self, drawn: Problem) -> Problem:
        """For random data: a model of classes or counts gets the signs of y, as 0 and 1."""
        return drawn.with_response(1.0 * (drawn.y > 0)) if self.likelihood else drawn

    def own_problem(self, problem: Problem) -> Problem:
        """With the λmax of this model's likelihood, if it has one."""
        loss = self.likelihood
        return with_outcomes(problem, loss, self.params) if loss and problem.k == 1 else problem

    @property
    def loss(self) -> Loss | None:
        return self.regression.loss_with(self.defaults | dict(self.params))

    @property
    def is_dual(self) -> bool:
        return self.beta != "beta"

    @property
    def is_unchanged(self) -> bool:
        return self.is_shipped and self.solves is not None and not self.extensions

    is_stock = is_unchanged  # its released name

    @property
    def parameter_name(self) -> str | None:
        if not self.takes_data:
            return None
        if self.solves and not any(getattr(each, "uses_lam", False) for each in self.extensions):
            return self.solves.parameter
        return self.parameter or next(("λ" for each in self.extensions if getattr(each, "uses_lam", False)), None)

    @property
    def takes_data(self) -> bool:
        """False for a function such as `def diet():`, which returns a model with no X or y."""
        first = next(iter(_parameters(self.function)), None)
        if first is None or first.name in self.params or first.kind in (first.KEYWORD_ONLY, first.VAR_KEYWORD):
            return False
        return first.default is first.empty or first.name == "problem"

    @property
    def extensions_see_data(self) -> bool:
        def sees(extension: Any) -> bool:
            if hasattr(extension, "sees_data"):  # a config's expressions
                return extension.sees_data
            return any(each.name == "problem" for each in _parameters(extension))

        return any(map(sees, self.extensions))

    @property
    def summary(self) -> str:
        return (self.function.__doc__ or "").strip().partition("\n")[0]

    @property
    def base(self) -> Formulation:
        """Without its extensions."""
        return replace(self, name=title_of(self.function), extensions=(), params={}) if self.extensions else self

    def with_params(self, params: Mapping[str, Any] | None) -> Formulation:
        if params is not None and not (isinstance(params, Mapping) and all(isinstance(key, str) for key in params)):
            raise InputError(f"params must be a mapping of names to values, not {params!r}")
        if params and self.is_unchanged and not self.param_names:
            raise InputError(f"{self.name} takes no params, and was given {', '.join(params)}")
        return replace(self, params={**self.params, **params}) if params else self

    def _arguments(self, function: Callable[..., Any], count: int, problem: Any, params: _Params) -> dict[str, Any]:
        """After its first `count`: the params that its signature names, and the problem if it asks for that."""
        others = _parameters(function)[count:]
        names = getattr(function, "param_names", [each.name for each in others])
        takes_any = not hasattr(function, "param_names") and any(each.kind is each.VAR_KEYWORD for each in others)
        arguments = {name: params[name] for name in params if takes_any or name in names}
        if "problem" in (each.name for each in others):
            arguments["problem"] = problem
        try:
            inspect.signature(function).bind(*[None] * count, **arguments)
        except TypeError as error:
            shown = ", ".join(each.name for each in _parameters(function))
            raise InputError(f"{title_of(function)}({shown}) cannot take params {list(self.params)}: {error}") from None
        return arguments

    def _call(self, function: Callable[..., Any], first: tuple[Any, ...], problem: Any, params: _Params) -> Any:
        return function(*first, **self._arguments(function, len(first), problem, params))

    def check_params(self) -> None:
        """Raise unless every function gets the arguments that it needs, and every param has a taker."""
        params = _Params(self.params)
        for function, count in ((self.function, int(self.takes_data)), *((each, 1) for each in self.extensions)):
            self._arguments(function, count, None, params)
        may_read_problem = self.takes_data and not self.is_shipped and self.function.__module__ != WRITTEN
        if not (may_read_problem):
            for name in params.keys() - params.used:
                self._refuse_unused(name)

    def _refuse_unused(self, name: str) -> None:
        raise InputError(f"{self.name} has no use for this: " + unknown("parameter", name, self.param_names))

    def _base_model(self, problem: Problem | None, params: _Params) -> Model:
        model = self._call(self.function, (problem,) if self.takes_data else (), problem, params)
        if not _is_model(model):
            wanted = "it must return a Pyomo model (an extension goes through `extend`, or `extends` in a config)"
            raise InputError(f"{title_of(self.function)} returned {type(model).__name__}; {wanted}")
        return model

    def base_is_joint(self, problem: Problem) -> bool:
        """Whether the function itself takes a matrix of responses. A user's does if it then makes a matrix of β."""
        if self.joint is not None or self.is_shipped:
            return bool(self.joint)
        for trial in (problem, problem.of_response(0)):
            with suppress(Exception), _unlogged(), building_with(trial):  # a fault of its own comes up in the build
                beta = self._base_model(trial.owned(), _Params(self.params)).component("beta")
                return trial is problem and beta is not None and len(beta) == problem.p * problem.k
        return True

    @property
    def has_expressions(self) -> bool:
        return any(hasattr(extension, "sees_data") for extension in self.extensions)

    def _for_each_response(self, problem: Problem, params: _Params) -> tuple[Model, tuple[Callable[..., Any], ...]]:
        """Python extensions change each response's model, up to the first expressions. Returns those that are left."""
        count = next((k for k, each in enumerate(self.extensions) if hasattr(each, "sees_data")), len(self.extensions))
        models = []
        for column in range(problem.k):
            single = problem.of_response(column)
            model = self._base_model(single, params)
            for extension in self.extensions[:count]:
                _furnish(model, single, None)
                model = self._extended(model, extension, single, params)
            models.append(model)
        return side_by_side(models, self.name), self.extensions[count:]

    def _extended(self, model: Model, extension: Callable[..., Any], problem: Problem | None, params: _Params) -> Model:
        returned = self._call(extension, (model,), problem, params)
        if returned is None:
            return model
        if not _is_model(returned):
            wanted = "it must change its model and return nothing"
            raise InputError(f"{title_of(extension)} returned {type(returned).__name__}; {wanted}")
        return returned

    def _build(self, problem: Problem | None, lam: Any, param: Lambda | None) -> Model:
        """`lam` is what the functions see as `problem.lam`, and `param` becomes `m.lam`."""
        params = _Params(self.params)
        seen = problem and problem.but(lam=lam, params=params)
        with building_with(problem):
            if seen is not None and seen.k > 1 and not self.base_is_joint(seen):
                model, extensions = self._for_each_response(seen, params)
            else:
                model = self._base_model(seen, params)
                extensions = self.extensions
            _furnish(model, problem, param)
            model._shipped = frozenset(model.component_map() if self.is_shipped else ())
            for extension in extensions:
                model = self._extended(model, extension, seen, params)
                _furnish(model, problem, param)
        for name in params.keys() - params.used:
            self._refuse_unused(name)
        return model

    @property
    def param_names(self) -> list[str]:
        """The params that the signatures name."""
        found: list[str] = []
        for function, skipped in ((self.function, int(self.takes_data)), *((each, 1) for each in self.extensions)):
            named = (each.name for each in _parameters(function)[skipped:] if each.kind is not each.VAR_KEYWORD)
            found += getattr(function, "param_names", named)
        return [name for name in found if name != "problem"]

    @property
    def defaults(self) -> dict[str, Any]:
        parameters = (each for function in (self.function, *self.extensions) for each in _parameters(function))
        return {each.name: each.default for each in parameters if each.default is not each.empty}

    def check_parameter(self, lam: float) -> None:
        if self.times_lam and lam == 0:
            raise UnsupportedError(f"{self.name} needs λ > 0: at λ = 0 its optimum is 0 whatever β is; use ds2")

    def __call__(self, problem: Problem | None = None) -> Model:
        """The functions first get λ as the Param `m.lam`. If they need a number, they are run again with one."""
        problem = problem and problem.owned()
        model = None
        is_live = True
        with PauseGC():
            if problem is None or self.parameter_name is None:
                model = self._build(problem, 0.0, None)
            else:
                self.check_parameter(problem.lam)
                param = Lambda.of(problem.lam)
                with suppress(Exception), _unlogged():  # a fault of their own comes up again below
                    model = self._build(problem, param, param)
                    is_live = not param.was_read
                if model is None or model.component("lam") is not param or _keeps_in_a_param(model):
                    param = Lambda.of(problem.lam)
                    model = self._build(problem, problem.lam, param)
                    is_live = model.component("lam") is not param  # a formulation's own `lam` is its own affair
        if problem is not None:
            model.origin = Origin(self.name, problem, frozenset(model.component_map()), self, is_live)
        forget_rules(model)
        return model

    def __deepcopy__(self, memo: dict[int, Any]) -> Formulation:
        return self

    def __getstate__(self) -> dict[str, Any]:
        """The decorator has taken the function's name, under which pickle would look for it."""
        place = getattr(self.function, "__module__", ""), getattr(self.function, "__qualname__", "")
        with suppress(KeyError, AttributeError):
            if getattr(_named(*place), "function", None) is self.function:
                return vars(self) | {"function": place}
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(place := state["function"], tuple):
            __import__(place[0])
            state = state | {"function": _named(*place).function}
        vars(self).update(state)

    def __repr__(self) -> str:
        return f"<model {self.name}{f' with {dict(self.params)}' if self.params else ''}>"


def _named(module: str, name: str) -> Any:
    return reduce(getattr, name.split("."), sys.modules[module])


def _is_model(value: Any) -> bool:
    return getattr(value, "ctype", None) is pyo.Block and value.parent_block() is None


def _furnish(model: Model, problem: Problem | None, param: Lambda | None) -> None:
    if param is not None and not hasattr(model, "lam") and param.parent_block() is None:
        model.lam = param
    if problem is not None and problem.names:
        name_predictors(model, problem.names)
    guard(model)


def _keeps_in_a_param(model: Model) -> bool:
    """Whether another Param took λ's Param, or an expression of it, where it expects a number."""
    values = []
    for param in model.component_objects(pyo.Param):
        entries = stored_entries(param).values()
        has_objects = param.mutable or not param.is_indexed()
        values += [param.default(), *(map(stored_value, entries) if has_objects else entries)]
    return any(hasattr(value, "is_potentially_variable") for value in values)


def formulation(function: Callable[..., Model] | None = None, /, **declared: Any) -> Any:
    """Declare what a function that builds a model solves, for the specialised solvers and the estimators.

    It is optional: a plain function of the problem is already a model.

    Parameters
    ----------
    function : function
        It takes the problem, and then its own parameters, and returns a Pyomo model.
    **declared
        ``solves`` is the kind of problem, from ``dantzig_lab.core.kinds``. ``beta`` and ``dual`` name the components
        that hold β and the dual point. ``joint=True`` says that it takes a matrix of responses all at once.
        ``start`` is the kind of problem whose answer a model with a sigmoid starts from.
        ``regression`` tells the estimators its ``loss``, the λ that is ``sparser``, and its kind of ``penalty``.

    Returns
    -------
    Formulation

    Examples
    --------
    >>> @dl.formulation(name="ridge")
    ... def ridge(problem):
    ...     m = pyo.ConcreteModel()
    ...     m.beta = pyo.Var(range(problem.p))
    ...     b = dl.vec(m.beta)
    ...     m.cost = pyo.Objective(expr=dl.sum_squares(problem.y - problem.X @ b) + problem.lam * dl.sum_squares(b))
    ...     return m
    >>> dl.solve(np.eye(2), [4, 2], 1, ridge).beta.round(6)
    array([2., 1.])
    """
    if function is None:
        return lambda function: formulation(function, **declared)
    declared["regression"] = Regression().updated(declared.get("regression", {}))
    return Formulation(declared.pop("name", title_of(function)), function, **declared)
