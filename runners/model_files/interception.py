"""Standing in for the solvers while a user's script runs, so as to take the model that it would solve."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from typing import Any, NoReturn, Self
from unittest.mock import MagicMock, patch

import pyomo.environ as pyo
from pyomo.contrib.appsi.base import Solver as AppsiSolver
from pyomo.contrib.solver.common.base import SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory as NewSolverFactory
from pyomo.opt import OptSolver

from dantzig_lab.algebra.compiler.acceptance import is_kernel
from dantzig_lab.algebra.pyomo_internals import model_of_solver
from dantzig_lab.api import solving
from dantzig_lab.core.pyomo_types import Model

Taker = Callable[[Model], NoReturn]
LIBRARIES = ("pyomo.", "dantzig_lab.")  # their own calls, such as a transformation's, are left alone


@contextmanager
def replacing(owner: Any, name: str, replacement: Callable[..., Any], is_for_all: bool = False) -> Iterator[None]:
    """Within this, the user's calls of owner.name go to `replacement`, which gets the real function first."""
    real = vars(owner)[name]
    is_active = True

    @wraps(real)
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        is_users = not sys._getframe(1).f_globals.get("__name__", "").startswith(LIBRARIES)
        if is_active and (is_users or is_for_all):
            return replacement(real, *arguments, **keywords)
        return real(*arguments, **keywords)

    try:
        with patch.object(owner, name, wrapper):
            yield
    finally:
        is_active = False  # a module that was imported meanwhile may have kept the wrapper


def _model_among(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Model | None:
    given = (*arguments, *keywords.values())
    return next((each for each in given if getattr(each, "ctype", None) is pyo.Block or is_kernel(each)), None)


class _StandIn:
    """What a factory gives the script. It is always available, and it accepts any setting."""

    def __init__(self, take: Taker) -> None:
        self._take = take
        self._model: Model | None = None
        self.options = self.config = MagicMock()

    def __getattr__(self, name: str) -> Any:
        return MagicMock(name=name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """It holds nothing to release."""

    def available(self, *arguments: Any, **keywords: Any) -> bool:
        return True

    def set_instance(self, model: Model, *arguments: Any, **keywords: Any) -> None:
        self._model = model

    def solve(self, *arguments: Any, **keywords: Any) -> NoReturn:
        model = _model_among((*arguments, self._model), keywords)
        if model is None:
            raise TypeError("solve needs a Pyomo model")
        self._take(model)


def _with_subclasses(base: type) -> set[type]:
    return {base}.union(*map(_with_subclasses, base.__subclasses__()))


@contextmanager
def solvers_intercepted(take: Taker) -> Iterator[None]:
    """Within this, the user's call of any solver hands its model to `take`, which does not return."""

    def stand_in(real: Any, factory: Any, *arguments: Any, **keywords: Any) -> Any:
        makes_solver = any(factory is each for each in factories) and bool(arguments or keywords)
        return _StandIn(take) if makes_solver else real(factory, *arguments, **keywords)

    def solve(real: Any, *arguments: Any, **keywords: Any) -> Any:
        held = map(model_of_solver, arguments[:1])
        model = _model_among((*arguments, *held), keywords)
        return real(*arguments, **keywords) if model is None else take(model)

    factories = (pyo.SolverFactory, NewSolverFactory, pyo.SolverManagerFactory)
    callers = {next(kind for kind in type(each).__mro__ if "__call__" in vars(kind)) for each in factories}
    solvers = {
        kind
        for base in (OptSolver, AppsiSolver, SolverBase)
        for ours in _with_subclasses(base)
        for kind in ours.__mro__
    }
    with ExitStack() as stack:
        for kind in callers:
            stack.enter_context(replacing(kind, "__call__", stand_in))
        for kind in (kind for kind in solvers if callable(vars(kind).get("solve"))):
            stack.enter_context(replacing(kind, "solve", solve))
        stack.enter_context(replacing(solving, "solve_model", solve))
        yield
