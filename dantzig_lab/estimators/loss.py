"""A model's own loss on rows that it was not fitted to: the one that it declares, or else one read from its objective.

That is the objective with the residuals as y and with X = 0, less that with no residuals. With X = 0 the residuals
cannot reach β, so the penalty is the same in both. A model with no residual gets its predictions as X's first column
instead, with β held at the first unit vector.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.api.solving import solve_model
from dantzig_lab.core import losses
from dantzig_lab.core.errors import warn
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.design import DenseDesign
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.pyomo_types import Model
from dantzig_lab.core.regression import DECLARE_LOSS
from dantzig_lab.core.solution import Status

from .fitter import Fitter, Recipe
from .row_params import for_rows

SAME_LOSS = 1e-6
Loss = Callable[[Array, Array], float]
"""Of the y and the predictions of some rows, for each unit of their weight."""


def _objective(model: Model) -> Model:
    return next(model.component_data_objects(pyo.Objective, active=True))


class OwnLoss:
    """For some rows: the loss of their residuals, for each unit of weight."""

    def __init__(self, recipe: Recipe, rows: Array, typical: Problem, intercepts: list[str]) -> None:
        """`intercepts` names the model's own variables that act as one. The residuals already allow for them."""
        weights = recipe.weights[rows]
        self._total_weight = weights.sum()
        self._intercepts = intercepts
        self._is_of_residual = recipe.is_of_residual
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

    def _model(self, y: Array, predicted: Array | None) -> Model:
        if predicted is None:
            return self._form(self._problem.but(y=y))
        first = np.eye(1, self._problem.p)[0]
        problem = Problem(np.outer(predicted, first), y, self._problem.lam, names=self._problem.names)
        model = self._form(problem.but(Xty=self._problem.Xty, lam_max=self._problem.lam_max))
        model._held = pyo.Constraint(expr=vec(model.beta) == first)
        return model

    def _optimum(self, y: Array, predicted: Array | None = None) -> float:
        model = self._model(y, predicted)
        for name in self._intercepts:
            model.find_component(name).fix(0, skip_validation=True)
        objective = _objective(model)
        free = [each for each in identify_variables(objective.expr) if not each.fixed]
        if predicted is None and all(each.parent_component() is model.component("beta") for each in free):
            for variable in free:
                variable.set_value(0, skip_validation=True)
            return int(objective.sense) * pyo.value(objective)
        solution = solve_model(model)
        return int(objective.sense) * solution.objective if solution.status == Status.OPTIMAL else np.nan

    @cached_property
    def without_residuals(self) -> float:
        return self._optimum(self._problem.y)

    def _weighted(self, values: Array) -> Array:
        return (values[self._places].T * self._root).T

    def __call__(self, y: Array, predicted: Array) -> float:
        if self._is_of_residual:
            return (self._optimum(self._weighted(y - predicted)) - self.without_residuals) / self._total_weight
        y = self._weighted(y)
        return (self._optimum(y, self._weighted(predicted)) - self._optimum(y, 0 * y)) / self._total_weight


def _declared_loss(loss: losses.Loss, weights: Array, rows: Array) -> Loss:
    return lambda y, predicted: float(np.average(loss.of(y, predicted), 0, weights[rows]).sum())


def _is_squared_error(loss: OwnLoss, y: Array) -> bool | None:
    """Whether residuals of one length have one loss, whatever their direction. None if the loss cannot be found."""
    directions = np.random.default_rng(0).standard_normal((2, *y.shape))
    directions[1].flat[0] += np.sqrt(y.size)  # an outlier
    length = np.linalg.norm(y) or 1.0
    try:
        first, second = (loss(length * each / np.linalg.norm(each), 0 * y) for each in directions)
    except (ValueError, ArithmeticError):  # the model cannot be built on X = 0
        return None
    if not np.isfinite(first + second):
        return None
    return bool(abs(first - second) <= SAME_LOSS * max(abs(first), abs(second), abs(loss.without_residuals) / len(y)))


def _charges_for_predictions(loss: OwnLoss, y: Array) -> bool:
    try:
        found = loss(y, np.random.default_rng(0).standard_normal(y.shape))
    except (ValueError, ArithmeticError):
        return False
    return bool(np.isfinite(found) and found)


def own_loss(recipe: Recipe, fitter: Fitter) -> Callable[[Array], Loss] | None:
    """Makes the loss for some rows. None if the model's loss is the squared error, or if it has none, as the DS has."""
    if loss := recipe.loss:
        return None if loss.is_squared else partial(_declared_loss, loss, recipe.weights)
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
    trial = OwnLoss(unweighted, np.arange(len(recipe.y)), **maker.keywords)
    with np.errstate(all="ignore"):
        if recipe.is_of_residual:
            is_squared = _is_squared_error(trial, recipe.y - recipe.y.mean(axis=0))
        else:
            is_squared = False if _charges_for_predictions(trial, recipe.y) else None
    if is_squared is None:
        warn(
            f"{recipe.form.name}'s own loss cannot be found for new rows, so the squared error is used; give scoring, "
            f"or {DECLARE_LOSS}"
        )
    return maker if is_squared is False else None
