"""A model fitted to some rows of the data, with the intercept, the units and the weights that an estimator promises."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from dantzig_lab.algebra.compiler import Compiled, compile_model
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.algebra.transforms.intercept import Intercept
from dantzig_lab.api.series import Options, Series
from dantzig_lab.core.errors import InputError, UnsupportedError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.solution import Solution
from dantzig_lab.data.standardise import Standardised

from .inspection import is_least_squares, limits_on_beta

MOST_COPIED = 2_000_000  # entries of X; the fits to a larger one refer to it
MOST_REPEATED = 50  # times the number of rows


class Fit(NamedTuple):
    solution: Solution
    coefficients: Array
    """In the data's own units, as is the intercept."""
    intercept: float


def _least_squares(problem: Problem, support: Array) -> Array:
    """The Gauss-Dantzig refit: least squares on the selected columns, of least norm if they are dependent."""
    beta = np.zeros(problem.p)
    if support.size:
        columns = problem.design.columns(support)
        norms = np.linalg.norm(columns, axis=0)
        beta[support] = linalg.lstsq(columns / norms, problem.y, cond=1e-12)[0] / norms
    return beta


@dataclass(frozen=True, eq=False)
class Recipe:
    """The data, and all that is the same in every fold."""

    form: Formulation
    X: Any
    y: Array
    weights: Array
    names: Any = None
    fit_intercept: bool = True
    standardize: bool = False
    refit: bool = False
    solver: str = "auto"
    options: Options = None
    centring_is_enough: bool = True
    power: float | None = 0.5
    """Each row is multiplied by its weight to this power. With None, it is repeated."""

    def checked(self) -> Recipe:
        """Suited to the model's loss. Raises for a combination that would change the model's meaning."""
        form = self.form
        if not form.takes_data:
            raise InputError(f"{form.name} uses no X or y, so there is nothing to fit")
        if form.is_unchanged:
            return self
        problem = Fitter(self).problem
        problem = problem.at(0.3 * problem.lam_max or 1.0)
        compiled = compile_model(form(problem))
        if not form.is_dual and len(compiled.beta_offset) != problem.p:
            raise InputError(f"{form.name} must have a `beta` with an entry for each of X's {problem.p} columns")
        self._require_own_units(problem, compiled)
        if is_least_squares(form, compiled):
            return self
        general = replace(self, centring_is_enough=False)
        return general if (self.weights == 1).all() else replace(general, power=general._power())

    def _require_own_units(self, problem: Problem, compiled: Compiled) -> None:
        if not (self.standardize or self.refit):
            return
        limits = limits_on_beta(self.form, problem, compiled)
        if self.standardize and limits.with_units:
            raise UnsupportedError(
                f"{limits.with_units} of {self.form.name} would apply to the coefficients of the scaled columns, and "
                "not to yours; use standardize=False (in fit, --no-standardize)"
            )
        if self.refit and limits.first:
            raise UnsupportedError(f"a least-squares refit would ignore {limits.first} of {self.form.name}")

    def _power(self) -> float | None:
        """Whole weights repeat rows. Others need the power that does the same for this loss, found by a trial."""
        if (self.weights == np.round(self.weights)).all() and self.weights.sum() <= MOST_REPEATED * len(self.y):
            return None
        trial = replace(self, weights=1.0 + np.arange(len(self.y)) % 3, refit=False)
        repeated = Fitter(replace(trial, power=None))
        lams = repeated.problem.lam_max * np.array([1e-1, 1e-2, 1e-4])
        wanted = [fit.solution.objective for fit in repeated.down(lams)]
        for power in (0.5, 1.0):
            found = [fit.solution.objective for fit in Fitter(replace(trial, power=power)).down(lams)]
            if np.allclose(found, wanted, rtol=1e-6, atol=0, equal_nan=True):
                return power
        raise UnsupportedError(
            f"no scaling of rows weights {self.form.name}'s loss, so it takes only small whole weights"
        )


class Fitter:
    def __init__(self, recipe: Recipe, rows: Array | None = None) -> None:
        """With `rows` it is a fold."""
        self.recipe, weights = recipe, recipe.weights
        may_refer = recipe.solver == "auto" and recipe.form.is_unchanged and recipe.X.size > MOST_COPIED
        rows = np.arange(len(weights)) if rows is None else rows
        rows = rows[weights[rows] > 0]
        if not rows.size:
            raise InputError("every row that is to be fitted has a sample weight of zero")
        self.share = float(weights[rows].sum() / weights.sum())
        if recipe.power is None:
            rows, weights = np.repeat(rows, weights[rows].astype(int)), np.ones(len(weights))
        self.data = Standardised(
            recipe.X, recipe.y, recipe.fit_intercept, recipe.standardize, weights, rows, recipe.power or 1, may_refer
        )
        self.problem = Problem(self.data.X, self.data.y, names=recipe.names)
        self.series = _SeriesWithIntercept(recipe, self.problem, self.data.root)

    def _fit(self, solution: Solution) -> Fit:
        is_refitted = self.recipe.refit and np.isfinite(solution.beta).all()
        beta = _least_squares(self.problem, solution.support) if is_refitted else solution.beta
        coefficients, intercept = self.data.restore(beta)
        return Fit(solution, coefficients, float(intercept + (0 if is_refitted else self.series.intercept)))

    def at(self, lam: float) -> Fit:
        return self._fit(self.series.at(lam if self.recipe.form.parameter_name else None))

    def down(self, lams: Array) -> Iterator[Fit]:
        if self.recipe.form.parameter_name is None:
            return (self.at(0.0) for _ in lams)
        return map(self._fit, self.series.down(lams))


class _SeriesWithIntercept(Series):
    """Centring has given the least-squares intercept. A variable joins it only once that is seen not to be the best."""

    def __init__(self, recipe: Recipe, problem: Problem, ones: Array) -> None:
        super().__init__(recipe.form, problem, recipe.solver, recipe.options)
        self._ones, self._may_need_one = ones, recipe.fit_intercept and not recipe.centring_is_enough
        self._has_one, self.intercept = False, 0.0

    @cached_property
    def _column(self) -> Intercept:
        return Intercept.of(self.form, self.problem.at(self.problem.lam_max or 1.0), self._ones)

    def at(self, lam: Any) -> Solution:
        solution, self.intercept = super().at(lam), 0.0
        if not self._may_need_one or self.answer is None or self.answer.compiled is None:
            return solution
        compiled, optimum = self.answer.compiled, self.answer.optimum
        if not self._has_one and not (optimum and self._column.is_idle_at(compiled.structured, optimum)):
            self.compile_with(self._column.compile)
            self._has_one = True
            return self.at(lam)
        if self.answer.x is not None:
            self.intercept = self._column.value_at(compiled, self.answer.x)
        return solution
