"""The course: its pages, and `check` for its exercises."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dantzig_lab.core.pyomo_types import Model
    from dantzig_lab.teaching.marking import Mark


def check(exercise: str, m: "Model | None") -> "Mark":
    """Say whether a model answers one of the course's exercises, and if it does not, what is wrong.

    Parameters
    ----------
    exercise : str
        The name that the lesson gives.
    m : Pyomo model or None
        Its decisions must have the names that the exercise asks for. Everything else in it is up to you.

    Returns
    -------
    Mark
        It is true if the model is right, and printing it gives the reason.

    Examples
    --------
    >>> from dantzig_lab.lessons import check
    >>> check("workshop", pyo.ConcreteModel())
    Not yet. The model needs a variable called tables.
    """
    from dantzig_lab.core.errors import InputError, unknown
    from dantzig_lab.teaching.marking import mark

    from .exercises import EXERCISES

    if exercise not in EXERCISES:
        raise InputError(unknown("exercise", exercise, EXERCISES))
    make, decisions = EXERCISES[exercise]
    return mark(m, make(), decisions)
