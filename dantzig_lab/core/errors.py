"""The errors a user can cause. Each is a ValueError whose message names the cause."""

import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from types import FrameType

import psutil


class InputError(ValueError):
    """Bad data, a bad argument or a bad file."""


class UnsupportedError(InputError):
    """The solver cannot take this model or this kind of X."""


class NotInLanguageError(InputError, TypeError):
    """A function or an operator that a vector of variables does not have. NumPy would raise a TypeError."""


class UnavailableError(InputError):
    """An optional package is not installed."""


class TooLargeError(InputError):
    """The work would not fit in memory."""


class ExcerptError(InputError):
    """Its message has further lines, which quote the text at fault and point into it."""

    def __init__(self, message: str, where: tuple[str | int, ...] = ()) -> None:
        super().__init__(message)
        self.where = where
        """The keys that lead to that text within a model's mapping."""


def unknown(what: str, name: object, valid: Iterable[str]) -> str:
    """Say that `name` is not a valid `what`, and suggest the nearest that is."""
    names = {str(each).casefold(): str(each) for each in valid}
    message = f"unknown {what} {name!r}"
    if nearest := get_close_matches(str(name).casefold(), names, n=1, cutoff=0.5):
        return f"{message}; did you mean {names[nearest[0]]!r}?"
    if not names:
        return message
    listed = list(names.values())
    return f"{message}; choose from {', '.join(listed[:20])}{', …' if len(listed) > 20 else ''}"


def require_memory(size: float, what: str, advice: str) -> None:
    """Refuse, before allocating, `size` bytes that this machine does not have."""
    if size < 1e8:  # not worth asking the system
        return
    free = psutil.virtual_memory().available
    if size > free:
        raise TooLargeError(f"{what} needs about {size / 1e9:,.1f} GB and {free / 1e9:.1f} GB is free; {advice}")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first caller that is outside this package, which is the line that a user can change."""
    level = 2
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and frame.f_globals.get("__name__", "").startswith("dantzig_lab."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
