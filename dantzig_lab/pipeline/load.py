"""Stage 5: from an answer to the values and duals in its Pyomo model."""

import pyomo.environ as pyo

from dantzig_lab.algebra.compiler import Compiled
from dantzig_lab.core.linalg.blas import Array

from .certify import Answer


def load_point(compiled: Compiled, x: Array | None, multipliers: Array | None) -> None:
    """Set the variables, and `model.dual[c]`: the optimum's derivative with respect to c's bound."""
    model = compiled.model
    values = [None] * len(compiled.variables) if x is None else x[compiled.places].tolist()
    for variable, value in zip(compiled.variables, values, strict=True):
        variable.set_value(value, skip_validation=True)
    if model.component("dual") is None:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    duals = model.component("dual")
    if duals.ctype is pyo.Suffix:  # a user's own variable may have taken the name
        duals.clear()
        if x is not None and multipliers is not None:
            shadow_prices = 0.0 + compiled.sense * compiled.duals(x, multipliers)
            duals.update(zip(compiled.constraints, shadow_prices.tolist(), strict=True))
    costs = model.component("rc")
    if costs is not None and costs.ctype is pyo.Suffix:
        costs.clear()
        if x is not None and multipliers is not None:
            reduced = compiled.sense * compiled.structured.reduced_costs(x, multipliers)[compiled.places]
            costs.update(zip(compiled.variables, reduced.tolist(), strict=True))


def load(answer: Answer) -> None:
    """With no point, the model's old values are cleared."""
    assert answer.compiled is not None
    load_point(answer.compiled, answer.x, answer.multipliers)
