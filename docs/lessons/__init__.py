"""The course: its pages, and `check` for its exercises."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Sequence

    from dantzig_lab.core.pyomo_types import Model
    from dantzig_lab.teaching.marking import Mark


def check(exercise: "str | Model", m: "Model | None", decisions: "Sequence[str] | None" = None) -> "Mark":
    """Say whether a model answers an exercise, and if it does not, what is wrong.

    Parameters
    ----------
    exercise : str or Pyomo model
        The name that a lesson gives, or a reference model of your own.
    m : Pyomo model or None
        Its decisions must have the names that the exercise asks for. Everything else in it is up to you.
    decisions : list of str, optional
        For a reference model, the names of the variables that both must have. By default, all of its variables.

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

    if not isinstance(exercise, str):
        return mark(m, exercise, decisions)
    if exercise not in EXERCISES:
        raise InputError(unknown("exercise", exercise, EXERCISES))
    if decisions is not None:
        raise InputError(f"the exercise {exercise} names its own decisions; decisions is for a reference model")
    make, names = EXERCISES[exercise]
    return mark(m, make(), names)
