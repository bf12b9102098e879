"""Extensions that give each coefficient of a shipped model a penalty factor of its own."""

import pyomo.environ as pyo

from dantzig_lab.algebra import dot, norm1, vec
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.pyomo_types import Model


def weighted_l1(m: Model, penalty_factor: Array) -> None:
    """Σ wⱼ|βⱼ|."""
    has_magnitude = m.component("magnitude") is not None
    m.penalty.expr = dot(penalty_factor, m.magnitude) if has_magnitude else norm1(penalty_factor * vec(m.beta))


def weighted_dantzig(m: Model, penalty_factor: Array) -> None:
    """The same, with |xⱼᵀr| ≤ λwⱼ. The bound is on the variable s, or else on the row itself."""
    weighted_l1(m, penalty_factor)
    for j, factor in enumerate(penalty_factor.tolist()):
        width = factor * m.lam
        if isinstance(m.component("s"), pyo.Var):
            m.s[j].bounds = -width, width
        else:
            m.correlation[j].set_value((-width, m.correlation[j].body, width))
