"""NumPy's functions on lazy vectors. Each one is implemented with NumPy's meaning, or is refused by name.

A vector's operators and methods go through this table too, so an operation is defined in one place.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from dantzig_lab.core.errors import NotInLanguageError

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPLEMENTATIONS: dict[Callable[..., Any], Callable[..., Any]] = {}
_signature = cache(inspect.signature)


def implements(*numpy_functions: Callable[..., Any]) -> Callable[[Function], Function]:
    """Declare that the decorated function is what these do when an argument is a lazy vector."""

    def register(function: Function) -> Function:
        _IMPLEMENTATIONS.update(dict.fromkeys(numpy_functions, function))
        return function

    return register


def name_of(numpy_function: Callable[..., Any]) -> str:
    module = getattr(numpy_function, "__module__", None) or "numpy"
    return f"{module.replace('numpy', 'np', 1)}.{numpy_function.__name__}"


def call(numpy_function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    if (function := _IMPLEMENTATIONS.get(numpy_function)) is None:
        raise NotInLanguageError(
            f"{name_of(numpy_function)} cannot take a vector of variables: it is not a linear or convex function "
            "that the modelling language has"
        )
    try:
        _signature(function).bind(*arguments, **keywords)
    except TypeError as error:
        raise NotInLanguageError(f"{name_of(numpy_function)} of a vector of variables: {error}") from None
    return function(*arguments, **keywords)
