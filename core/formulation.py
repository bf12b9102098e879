"""How a formulation declares itself, and what a built model remembers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from pyomo.common.gc_manager import PauseGC

from .certificate import Kind
from .dot import forget_rules
from .problem import Problem

Model: TypeAlias = Any
"""A `pyo.ConcreteModel`. Its components are attached at run time, out of a type checker's sight."""
Expression: TypeAlias = Any
Relation: TypeAlias = Any


@dataclass(frozen=True)
class Origin:
    """What a model was built from. It is the model's `origin` attribute."""

    name: str
    problem: Problem
    components: frozenset[str]


@dataclass(frozen=True)
class Formulation:
    """A function from a Problem to a Pyomo model, and where that model keeps β and the dual point.

    `beta` and `dual` name a component, with "-" in front to negate it. A constraint stands for its
    multipliers, and a variable or expression for its values.
    """

    name: str
    function: Callable[[Problem], Model]
    solves: Kind
    dual: str
    beta: str = "beta"
    aliases: tuple[str, ...] = ()
    category: str = "lp"
    """The class of its program: `lp`, `diagonal-qp` or `qp`."""
    times_lam: bool = False
    """Whether the model's objective and dual point are λ times its problem's, as in DSdual."""

    @property
    def is_dual(self) -> bool:
        return self.beta != "beta"

    @property
    def summary(self) -> str:
        return (self.function.__doc__ or "").strip().partition("\n")[0]

    def __call__(self, problem: Problem) -> Model:
        with PauseGC():
            model = self.function(problem)
        model.origin = Origin(self.name, problem, frozenset(model.component_map()))
        forget_rules(model)
        return model


def formulation(*, solves: Kind, **declared: Any) -> Callable[[Callable[[Problem], Model]], Formulation]:
    """Declare a function in models/ as a formulation of one of the paper's problems."""
    return lambda function: Formulation(function.__name__, function, solves, **declared)
