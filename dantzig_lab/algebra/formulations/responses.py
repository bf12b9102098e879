"""A model of one response, applied to each column of a matrix of responses."""

from collections.abc import Sequence

import pyomo.environ as pyo

from dantzig_lab.core.errors import UnsupportedError
from dantzig_lab.core.pyomo_types import Model

STACKED = ("beta", "magnitude", "r")  # the components that an extension may use


def _uses_penalty_in_objective_only(model: Model) -> bool:
    penalty = model.component("penalty")
    if penalty is None or penalty.ctype is not pyo.Expression or penalty.is_indexed():
        return False
    bodies = (constraint.expr for constraint in model.component_data_objects(pyo.Constraint, active=True))
    return not any(argument is penalty for body in bodies for argument in getattr(body, "args", ()))


def side_by_side(models: Sequence[Model], name: str) -> Model:
    """One model whose objective is the sum of theirs, and whose `beta` has a column from each.

    Its `penalty` is the sum of theirs, and is charged in their place, so that replacing it couples the responses.
    """
    first = models[0]
    if first.component("beta") is None:
        raise UnsupportedError(f"{name} has no component beta, so it cannot be built for several responses at once")
    m = pyo.ConcreteModel(first.local_name)
    m.K = pyo.RangeSet(0, len(models) - 1, doc="responses")
    objectives = []
    for column, model in enumerate(models):
        m.add_component(f"response{column}", model)
        for objective in list(model.component_data_objects(pyo.Objective, active=True)):
            objectives.append(objective)
            objective.deactivate()
    m.P = pyo.RangeSet(0, len(first.beta) - 1, doc="predictors")
    for key in STACKED:
        if (component := first.component(key)) is not None and component.ctype in (pyo.Var, pyo.Expression):
            entries = {
                (j, column): entry
                for column, model in enumerate(models)
                for j, entry in enumerate(model.component(key).values())
            }
            m.add_component(key, pyo.Expression(range(len(component)), m.K, initialize=entries))
    if _uses_penalty_in_objective_only(first):
        m.penalty = pyo.Expression(expr=sum(model.penalty.expr for model in models))
        for model in models:
            model.penalty.set_value(m.penalty if model is first else 0)
    m.objective = pyo.Objective(expr=sum(objective.expr for objective in objectives), sense=objectives[0].sense)
    return m
