"""Stage 5: from an answer to the values and duals in its Pyomo model."""

import pyomo.environ as pyo

from dantzig_lab.algebra.compiler import Compiled
from dantzig_lab.algebra.pyomo_internals import load_values, stored_direction
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Point

from .certify import Answer
from .points import LastAnswer


class Duals(pyo.Suffix):
    """The `dual` that a solve adds to a model which has none.

    Pyomo's solvers refresh a suffix that asks to be imported, and some fail if they have no duals to give it. So this
    one asks only while the model is continuous and its rows are linear.
    """

    def import_enabled(self) -> bool:
        model = self.parent_block()
        if stored_direction(self) & pyo.Suffix.IMPORT:  # the user has asked for it since
            return True
        if model is None or list(model.component_data_objects(pyo.SOSConstraint, active=True)):
            return False
        is_continuous = all(each.is_continuous() for each in model.component_data_objects(pyo.Var))
        rows = model.component_data_objects(pyo.Constraint, active=True)
        return is_continuous and all(row.body.polynomial_degree() in (0, 1) for row in rows)

    @property
    def direction(self) -> int:
        return stored_direction(self) | (pyo.Suffix.IMPORT if self.import_enabled() else pyo.Suffix.LOCAL)

    @direction.setter
    def direction(self, direction: int) -> None:
        pyo.Suffix.direction.fset(self, direction)


def load_point(compiled: Compiled, x: Array | None, multipliers: Array | None) -> None:
    """Set the variables, and `model.dual[c]`: the optimum's derivative with respect to c's bound."""
    model = compiled.model
    if x is None:
        for variable in compiled.variables:
            variable.set_value(None)
    else:
        load_values(compiled.variables, x[compiled.places].tolist())
    if model.component("dual") is None:
        model.dual = Duals()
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
    if x is not None and multipliers is not None:  # `sensitivity` describes this optimum, if it still is one
        object.__setattr__(model, "_last_answer", LastAnswer.of(compiled, Point(x, multipliers)))


def load(answer: Answer) -> None:
    """With no point, the model's old values are cleared."""
    assert answer.compiled is not None
    load_point(answer.compiled, answer.x, answer.multipliers)
