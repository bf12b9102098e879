"""What a kind of problem declares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dantzig_lab.core.certificates.certificate import Certificate
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.losses import Likelihood
from dantzig_lab.core.problem import Problem


class Step(NamedTuple):
    """A solver, by name, and whether it uses a working set."""

    solver: str
    working_set: bool


_BY_NAME: dict[str, "Kind"] = {}


@dataclass(frozen=True, eq=False)
class Kind:
    """A problem in X, y and its parameters, whatever its formulation."""

    name: str
    parameter: str | None
    """What `Problem.lam` stands for. Further parameters are in `Problem.params`."""
    formula: Callable[[Problem, Array, Array, Any], Certificate]
    is_trivial: Callable[[Problem], bool]
    """Whether β = 0 is known to be the answer."""
    dual_size: Callable[[Problem], int] = lambda problem: problem.n
    preferred: tuple[Step, ...] = ()
    """The solvers that `auto` tries first."""
    path: str | None = None
    """The solver that follows the exact path as λ falls."""
    hint: Step | None = None
    """The solver of BPDN whose quick answer shows a working set where to start."""
    dual_guess: Callable[[Problem, Array], Array] = Problem.residual
    """A dual point to go with the hint's β."""
    bounds_correlation: bool = False
    """Whether the answer has ‖Xᵀr‖∞ ≤ λ, so that β = 0 from λmax upwards."""
    always_solvable: bool = True
    refutes: Callable[[Problem, Array], bool] | None = None
    """Whether a dual ray proves that no point is feasible. Without it, the proof is sought in the model's matrices."""
    likelihood: Likelihood | None = None
    """Its loss, if that is not least squares."""
    why_not: Callable[[Problem], str] = lambda problem: ""
    """Why the certificate does not serve for these data, or "" if it does."""

    def __post_init__(self) -> None:
        _BY_NAME.setdefault(self.name, self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _named, (self.name,)  # solvers look a kind up by identity, so a copy must be the same object

    def certify(self, problem: Problem, beta: Array, dual: Array | None = None) -> Certificate:
        return self.formula(problem, beta, np.zeros(self.dual_size(problem)) if dual is None else dual, problem.lam)


def _named(name: str) -> Kind:
    return _BY_NAME[name]
