"""What a config's expressions may call, and the values that they work on."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from dantzig_lab.algebra.atoms import FUNCTIONS as ATOMS
from dantzig_lab.algebra.expressions.labels import is_frame
from dantzig_lab.algebra.expressions.nodes import as_result, as_vector
from dantzig_lab.algebra.expressions.protocol import call
from dantzig_lab.algebra.expressions.vectors import Vector
from dantzig_lab.core.errors import InputError, require_memory
from dantzig_lab.core.linalg.blas import Array


class Listed:
    """Names, groups of different sizes, or vectors to stack. A Python list could also be repeated without bound."""

    def __init__(self, entries: list[Any]) -> None:
        self.entries = entries

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, index: int) -> Any:
        return self.entries[index]


def is_pandas(value: object) -> bool:
    return hasattr(value, "iloc")


def _from_mapping(given: Mapping[Any, Any]) -> Any:
    """A mapping of numbers or words is a Series, and a mapping of such mappings a DataFrame with those rows."""
    import pandas as pd

    if given and all(isinstance(value, Real | str) for value in given.values()):
        return pd.Series(given)
    if given and all(isinstance(value, Mapping) for value in given.values()):
        return pd.DataFrame.from_dict(given, orient="index")
    return given


def as_value(given: Any) -> Any:
    """A parameter or a list, as the expressions use it."""
    if isinstance(given, str):
        return Listed([given])
    if isinstance(given, Mapping):
        return _from_mapping(given)
    if not isinstance(given, list | tuple | range):
        return given
    entries = [each if isinstance(each, str) else as_value(each) for each in given]
    if all(isinstance(each, Real | np.ndarray) for each in entries) and len({np.shape(each) for each in entries}) < 2:
        require_memory(8.0 * sum(map(np.size, entries)), "this list", "shorten it")
        return np.array(entries)
    if any(isinstance(each, Vector) or is_pandas(each) for each in entries):
        return Listed(entries)
    if all(isinstance(each, str | Real | np.ndarray | Listed) for each in entries):
        return Listed(entries)
    return as_vector(entries)


def _of_numbers(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def checked(values: Any) -> Any:
        if not (isinstance(values, Real | np.ndarray) or is_pandas(values)):
            raise InputError(f"{function.__name__} takes numbers and parameters, not a variable or lam")
        return function(values.astype(float) if is_pandas(values) else np.asarray(values, dtype=float))

    return checked


def _of_anything(atom: Callable[[Any], Any], function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Numbers go to NumPy's function, which takes any shape and keeps pandas' labels."""
    of_numbers = _of_numbers(function)
    return lambda v: of_numbers(v) if isinstance(v, Real | np.ndarray) or is_pandas(v) else atom(v)


def _filled(function: Callable[[int], Array], dimensions: int) -> Callable[[int], Array]:
    def made(size: int) -> Array:
        require_memory(8.0 * float(size) ** dimensions, f"{function.__name__}({size})", "make it smaller")
        return function(size)

    return made


def _total(values: Any, axis: int | None = None) -> Any:
    if isinstance(values, Vector):
        return values.sum(axis)
    if is_frame(values) and axis is None:
        return values.to_numpy().sum()
    return values.sum(axis=axis) if hasattr(values, "sum") else values


def _as_in_numpy(numpy_function: Callable[..., Any]) -> Callable[..., Any]:
    """It is the language's own function, whether or not an argument holds variables."""

    def called(first: Any, /, *arguments: Any, **keywords: Any) -> Any:
        is_list = numpy_function in (np.hstack, np.vstack, np.concatenate, np.column_stack)
        result = call(numpy_function, first if is_list else as_vector(first), *arguments, **keywords)
        if isinstance(result, Vector):
            return as_result(result)
        is_number = hasattr(result, "is_expression_type") and not is_list and not as_vector(first).leaves
        return result() if is_number and numpy_function in (np.sum, np.mean, np.trace) else result

    return called


def _reshape(values: Any, rows: int, columns: int | None = None) -> Any:
    return _as_in_numpy(np.reshape)(values, rows if columns is None else (rows, columns))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **ATOMS,
    "abs": abs,
    "sum": _total,
    "trace": _as_in_numpy(np.trace),
    "sqrt": _of_numbers(np.sqrt),
    "log": _of_anything(ATOMS["log"], np.log),
    "exp": _of_anything(ATOMS["exp"], np.exp),
    "ones": _filled(np.ones, 1),
    "zeros": _filled(np.zeros, 1),
    "arange": _filled(np.arange, 1),
    "eye": _filled(np.eye, 2),
}
METHODS: dict[str, Callable[..., Any]] = {
    "sum": _total,
    "reshape": _reshape,
    "flatten": _as_in_numpy(np.ravel),
    **{name: _as_in_numpy(getattr(np, name)) for name in ("mean", "max", "min", "cumsum")},
}
_LIKE_NUMPY = "column_stack concatenate cumsum diag diff flip hstack max maximum mean min minimum square vstack"
NUMPY: dict[str, Any] = {
    **{
        f"np.{name}": FUNCTIONS[name]
        for name in ("abs", "sum", "trace", "sqrt", "log", "exp", "ones", "zeros", "arange", "eye")
    },
    **{f"np.{name}": _as_in_numpy(getattr(np, name)) for name in _LIKE_NUMPY.split()},
    "np.linalg.norm": _as_in_numpy(np.linalg.norm),
    "np.inf": math.inf,
}
# A parameter or a variable may share the name of any other function, since a call is never mistaken for it.
RESERVED = ("abs", "diff", "log", "norm1", "norm2", "norm_inf", "pos", "sqrt", "sum", "sum_squares")
