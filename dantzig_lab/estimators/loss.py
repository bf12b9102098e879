"""A model's own loss on rows that it was not fitted to.

It is the model's objective with the residuals as y and with X = 0, less that with no residuals. With X = 0 the
residuals cannot reach β, so the penalty is the same in both.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.api.solving import solve_model
from dantzig_lab.core.errors import warn
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.design import DenseDesign
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.pyomo_types import Model
from dantzig_lab.core.solution import Status

from .fitter import Fitter, Recipe
from .row_params import for_rows

SAME_LOSS = 1e-6
Loss = Callable[[Array], float]


def _objective(model: Model) -> Model:
    return next(model.component_data_objects(pyo.Objective, active=True))


class OwnLoss:
    """For some rows: the loss of their residuals, for each unit of weight."""

    def __init__(self, recipe: Recipe, rows: Array, typical: Problem, intercepts: list[str]) -> None:
        """`intercepts` names the model's own variables that act as one. The residuals already allow for them."""
        weights = recipe.weights[rows]
        self._total_weight = weights.sum()
        self._intercepts = intercepts
        self._places = (
            np.repeat(np.arange(len(rows)), weights.astype(int)) if recipe.power is None else np.flatnonzero(weights)
        )
        self._root = 1.0 if recipe.power is None else weights[self._places] ** recipe.power
        self._form: Formulation = for_rows(recipe.form, recipe.row_axes, rows[self._places])
        n = len(self._places)
        zero = Problem(
            DenseDesign.taking(np.zeros((n, typical.p))),
            np.zeros((n, *typical.y.shape[1:])),
            typical.lam,
            names=typical.names,
        )
        self._problem = zero.but(Xty=typical.Xty, lam_max=typical.lam_max)  # a penalty's weights may come from these

    def _optimum(self, y: Array) -> float:
        model = self._form(self._problem.but(y=y))
        for name in self._intercepts:
            model.find_component(name).fix(0, skip_validation=True)
        objective = _objective(model)
        free = [each for each in identify_variables(objective.expr) if not each.fixed]
        if all(each.parent_component() is model.component("beta") for each in free):
            for variable in free:
                variable.set_value(0, skip_validation=True)
            return int(objective.sense) * pyo.value(objective)
        solution = solve_model(model)
        return int(objective.sense) * solution.objective if solution.status == Status.OPTIMAL else np.nan

    @cached_property
    def without_residuals(self) -> float:
        return self._optimum(self._problem.y)

    def __call__(self, residuals: Array) -> float:
        y = (residuals[self._places].T * self._root).T
        return (self._optimum(y) - self.without_residuals) / self._total_weight


def _is_squared_error(loss: OwnLoss, y: Array) -> bool | None:
    """Whether residuals of one length have one loss, whatever their direction. None if the loss cannot be found."""
    directions = np.random.default_rng(0).standard_normal((2, *y.shape))
    directions[1].flat[0] += np.sqrt(y.size)  # an outlier
    length = np.linalg.norm(y) or 1.0
    try:
        first, second = (loss(length * each / np.linalg.norm(each)) for each in directions)
    except (ValueError, ArithmeticError):  # the model cannot be built on X = 0
        return None
    if not np.isfinite(first + second):
        return None
    return bool(abs(first - second) <= SAME_LOSS * max(abs(first), abs(second), abs(loss.without_residuals) / len(y)))


def own_loss(recipe: Recipe, fitter: Fitter) -> Callable[[Array], Loss] | None:
    """Makes the loss for some rows. None if the model's loss is the squared error, or if it has none, as the DS has."""
    if recipe.centring_is_enough:
        return None
    typical = fitter.typical_problem
    compiled = compile_model(fitter.form(typical))
    keeps_shipped_objective = compiled.objective.local_name in compiled.model._shipped
    if recipe.form.solves and keeps_shipped_objective:
        return None
    own = [j for each in fitter.series.own_intercept_columns(compiled) for j in each if j not in compiled.added_columns]
    maker = partial(OwnLoss, recipe, typical=typical, intercepts=[compiled.column_name(j) for j in own])
    unweighted = replace(recipe, weights=np.ones(len(recipe.y)))
    with np.errstate(all="ignore"):
        is_squared = _is_squared_error(
            OwnLoss(unweighted, np.arange(len(recipe.y)), **maker.keywords), recipe.y - recipe.y.mean(axis=0)
        )
    if is_squared is None:
        warn(f"{recipe.form.name}'s own loss cannot be found for new rows, so the squared error is used; give scoring")
    return maker if is_squared is False else None
