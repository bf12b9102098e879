"""A model fitted to some rows of the data, with the intercept, the units and the weights that an estimator promises."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from dantzig_lab.algebra.canonical.columns import EXACT, Refinement
from dantzig_lab.algebra.compiler import Compiled, compile_model
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.algebra.transforms.intercept import Intercept
from dantzig_lab.api.lam_range import Range, lam_range
from dantzig_lab.api.paths import has_exact_path
from dantzig_lab.api.series import Options, Series
from dantzig_lab.api.stretches import stretches
from dantzig_lab.core.errors import InputError, UnsupportedError
from dantzig_lab.core.linalg.blas import Array, Sparse
from dantzig_lab.core.linalg.design import Design, MuchUsedDesign
from dantzig_lab.core.losses import Likelihood, Loss, Repetition
from dantzig_lab.core.outcomes import Outcomes
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.regression import DECLARE_LOSS
from dantzig_lab.core.solution import SOLVED, Solution, Status, support_of
from dantzig_lab.data.standardise import Standardised
from dantzig_lab.pipeline.prepare import Stopwatch, WarmStart

from .centring import Uncentred, has_residual, intercept_directions, intercept_of_predictions
from .inspection import is_least_squares, limits_on_beta
from .row_params import RowAxes, for_rows, row_axes

MOST_COPIED = 2_000_000  # entries of X; the fits to a larger one refer to it
MOST_REPEATED = 50  # times the number of rows
TYPICAL_RATIO = 0.3  # of λmax: a λ at which to build a model that is only being looked at
RANK_CUTOFF = 1e-12  # a singular value below this share of the largest is zero
TRIAL_RATIOS = np.array([1e-1, 1e-2, 1e-4])  # of λmax
SAME_OBJECTIVE = 1e-6


class Fit(NamedTuple):
    solution: Solution
    coefficients: Array
    """In the data's own units, as is the intercept. With several responses, a row for each."""
    intercept: Any


class Stretch(NamedTuple):
    """The fits at some values of λ. Each field has an entry for each, which is NaN where there is no optimum."""

    statuses: list[Status]
    betas: Array
    """As the model sees them, with any responses before the predictors."""
    coefficients: Array
    intercepts: Array


def least_squares(problem: Problem, support: Array) -> Array:
    """The Gauss-Dantzig refit: least squares on the selected columns, of least norm if they are dependent."""
    beta = np.zeros((problem.p, *problem.y.shape[1:]))
    if support.size:
        columns = problem.design.columns(support)
        norms = np.linalg.norm(columns, axis=0)
        norms[norms == 0] = 1
        beta[support] = (linalg.lstsq(columns / norms, problem.y, cond=RANK_CUTOFF)[0].T / norms).T
    return beta


@dataclass(frozen=True, eq=False)
class Recipe:
    """The data, and all that is the same in every fold."""

    form: Formulation
    X: Array | Sparse
    y: Array
    weights: Array
    names: Sequence[str] | None = None
    fit_intercept: bool = True
    standardize: bool = False
    refit: bool = False
    solver: str = "auto"
    options: Options = None
    centring_is_enough: bool = True
    """Whether the loss is known to be least squares, so that centring gives the best intercept."""
    power: float | None = 0.5
    """Each row is multiplied by its weight to this power. With None, it is repeated."""
    repetition: Repetition = Repetition()  # noqa: RUF009
    """How a fold's rows stand in for the whole sample's."""
    uncentred: Uncentred | None = None
    row_axes: RowAxes = ()
    is_of_residual: bool = True
    """If not, the intercept is added to each Xβ, and y is not centred."""
    column_length: float | None = None
    """That of each column under `standardize`, if it is not the one that the model's penalty asks for."""
    likelihood: Likelihood | None = None
    """That of a shipped model which is given its rows' weights and exposures, and its intercept, as params."""
    exposure: Array | None = None
    refit_threshold: float = 0.0
    factors: Array | None = None
    """Of each predictor's penalty."""
    divisors: Array | None = None
    """Those of the factors that go into the data, and not into the model."""

    @property
    def always_in(self) -> Array:
        return np.flatnonzero(self.factors == 0) if self.factors is not None else np.zeros(0, int)

    @property
    def for_folds(self) -> Recipe:
        """A named solver and its options are for the final fit alone, where a tuned solver can do the rest."""
        is_steered = self.solver != "auto" or self.options
        return replace(self, solver="auto", options=None) if self.form.is_unchanged and is_steered else self

    @cached_property
    def shared_design(self) -> Design | None:
        """That of a large dense X, to which every fold refers. A general solver would need a copy anyway."""
        is_tuned = self.solver == "auto" and self.centring_is_enough and self.form.is_unchanged
        is_large = isinstance(self.X, np.ndarray) and self.X.size > MOST_COPIED
        return MuchUsedDesign(self.X) if is_tuned and is_large else None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "shared_design"}

    @property
    def loss(self) -> Loss | None:
        return self.likelihood or self.form.loss

    @property
    def can_scale_rows(self) -> bool:
        """Not if that would also scale what the model asks of Xβ in a row, or a y that is a class or a count."""
        return self.uncentred is None and not isinstance(self.loss, Likelihood)

    @property
    def has_shipped_loss(self) -> bool:
        """Whether the data enter only through the loss that a shipped model declares, which our tests hold it to."""
        return self.form.is_shipped and self.form.regression.loss is not None and not self.form.extensions_see_data

    def checked(self) -> Recipe:
        """Suited to the model's loss. Raises for a combination that would change the model's meaning."""
        form = self.form
        if not form.takes_data:
            raise InputError(f"{form.name} uses no X or y, so there is nothing to fit")
        if form.likelihood and (recipe := self._for_likelihood(form.likelihood)):
            return recipe
        if self.exposure is not None:
            raise InputError(f"an exposure is for poisson_lasso and models that extend its loss, not for {form.name}")
        if form.is_unchanged:
            return self
        loss = form.loss
        if loss and (fault := loss.fault_in(self.y)):
            raise InputError(fault)
        if form.likelihood and not loss:
            raise UnsupportedError(f"{form.name} has replaced the objective that held its likelihood; {DECLARE_LOSS}")
        recipe = replace(self, is_of_residual=False, power=0.0) if isinstance(loss, Likelihood) else self
        recipe = recipe._with_row_axes()
        fitter = Fitter(recipe)
        problem = fitter.typical_problem
        compiled = compile_model(fitter.form(problem))
        if not form.is_dual and len(compiled.beta_offset) != problem.p * problem.k:
            raise InputError(f"{form.name} must have a `beta` with an entry for each of X's {problem.p} columns")
        self._require_own_units(fitter.form, problem, compiled)
        if (loss and loss.is_squared and self.has_shipped_loss) or is_least_squares(form, compiled):
            return recipe
        recipe = replace(recipe, centring_is_enough=False)
        if loss and self.has_shipped_loss:
            recipe = replace(recipe, repetition=loss.repetition)
        elif form.extensions_see_data or not form.is_shipped:
            recipe = recipe._with_intercept_checked(fitter, compiled)
        return recipe if (self.weights == 1).all() else replace(recipe, power=recipe._power())

    def _for_likelihood(self, likelihood: Likelihood) -> Recipe | None:
        """None if an extension has replaced the objective that held the likelihood."""
        params = dict(self.form.params)
        if misplaced := params.keys() & {"sample_weight", "fit_intercept"}:
            raise InputError(f"give {min(misplaced)} to the estimator, and not in params")
        exposure = self.exposure
        if "exposure" in params and exposure is not None:
            raise InputError("give exposure to fit or in params, not both")
        exposure = params.pop("exposure", exposure)
        if exposure is not None:
            if "exposure" not in self.form.param_names:
                raise InputError(f"an exposure is for poisson_lasso, not for {self.form.name}")
            exposure = Outcomes.of(likelihood, self.y, exposure=exposure).weights
        form = replace(self.form, params=params)
        recipe = replace(self, form=form, likelihood=likelihood, exposure=exposure, power=0.0, is_of_residual=False)
        recipe = replace(recipe, repetition=Repetition(power=0.0), centring_is_enough=False)
        if form.extensions:
            recipe = recipe._with_row_axes()
            fitter = Fitter(recipe)
            compiled = compile_model(fitter.form(fitter.typical_problem))
            if form.solves and compiled.objective.local_name not in compiled.model._shipped:
                return None
            self._require_own_units(fitter.form, fitter.typical_problem, compiled)
        if self.refit:
            raise UnsupportedError(f"{form.name} has no residual, so a least-squares refit does not apply")
        return recipe

    def _with_intercept_checked(self, fitter: Fitter, compiled: Compiled) -> Recipe:
        """The intercept is taken from y if the model has a residual, and is otherwise added to each Xβ."""
        problem = fitter.typical_problem
        loss = self.form.loss
        if not (loss.is_of_residual if loss else has_residual(fitter.form, problem, fitter.data.root)):
            if self.refit:
                raise UnsupportedError(f"{self.form.name} has no residual, so a least-squares refit does not apply")
            return replace(self, is_of_residual=False)
        if not self.fit_intercept:
            return self
        if loss and not has_residual(fitter.form, problem, fitter.data.root):
            return replace(self, is_of_residual=False)
        return replace(self, uncentred=Uncentred.of(fitter.form, problem, compiled, fitter.data))

    def _with_row_axes(self) -> Recipe:
        n, p = self.X.shape
        if not self.form.params or n == 1:
            return self
        rows = np.arange(n - 1 if n - 1 != p or n == 2 else n - 2)
        fewer = Fitter(replace(self, weights=np.ones(n)), rows).typical_problem
        return replace(self, row_axes=row_axes(self.form, n, p, fewer, rows))

    def _require_own_units(self, form: Formulation, problem: Problem, compiled: Compiled) -> None:
        if not (self.standardize or self.refit):
            return
        limits = limits_on_beta(form, problem, compiled)
        if self.standardize and limits.with_units:
            raise UnsupportedError(
                f"{limits.with_units} of {form.name} would apply to the coefficients of the scaled columns, and "
                "not to yours; use standardize=False (in fit, --no-standardize)"
            )
        if self.refit and limits.first:
            raise UnsupportedError(f"a least-squares refit would ignore {limits.first} of {form.name}")

    def _power(self) -> float | None:
        """Whole weights repeat rows. Others need the power that does the same for this loss, found by a trial."""
        if (self.weights == np.round(self.weights)).all() and self.weights.sum() <= MOST_REPEATED * len(self.y):
            return None
        if self.has_shipped_loss:
            if not self.repetition.growth:
                return self.repetition.power
        elif self.can_scale_rows:
            trial = replace(self, weights=1.0 + np.arange(len(self.y)) % 3, refit=False)
            repeated = Fitter(replace(trial, power=None))
            lams = repeated.lam_max * TRIAL_RATIOS
            wanted = [fit.solution.objective for fit in repeated.down(lams)]
            for power in (0.5, 1.0):
                found = [fit.solution.objective for fit in Fitter(replace(trial, power=power)).down(lams)]
                if np.allclose(found, wanted, rtol=SAME_OBJECTIVE, atol=0, equal_nan=True):
                    return power
        raise UnsupportedError(
            f"no scaling of rows weights {self.form.name}'s loss, so it takes only small whole weights"
        )


class Fitter:
    def __init__(self, recipe: Recipe, rows: Array | None = None, repeats: float = 1.0) -> None:
        """With `rows` it is a fold, each of whose rows counts `repeats` times."""
        self.recipe = recipe
        weights = recipe.weights
        rows = np.arange(len(weights)) if rows is None else rows
        rows = rows[weights[rows] > 0]
        if not rows.size:
            raise InputError("every row that is to be fitted has a sample weight of zero")
        if recipe.power is None:
            rows = np.repeat(rows, weights[rows].astype(int))
            weights = np.ones(len(weights))
        self.length = 1.0
        """Of each scaled column. λ stays the one for columns of length one, so the model gets it times this."""
        if recipe.standardize:
            is_mixed = recipe.form.regression.penalty == "mixed"
            self.length = recipe.column_length or (float(np.sqrt(weights[rows].sum() * repeats)) if is_mixed else 1.0)
        self._lam_factor = self.length * repeats**-recipe.repetition.growth
        self.data = Standardised(
            recipe.X,
            recipe.y,
            recipe.fit_intercept,
            recipe.standardize,
            weights,
            rows,
            1 if recipe.power is None else recipe.power,
            design=recipe.shared_design,
            repeats=repeats,
            repeat_power=recipe.repetition.power,
            length=self.length,
            centres_y=recipe.is_of_residual,
            shifts_X=not (recipe.likelihood and (sparse.issparse(recipe.X) or recipe.form.extensions_see_data)),
            divisors=recipe.divisors,
        )
        self.form = for_rows(recipe.form, recipe.row_axes, rows)
        self.problem = Problem(self.data.X, self.data.y, names=recipe.names)
        if recipe.likelihood:
            of_rows = {"sample_weight": weights[rows] * repeats, "fit_intercept": recipe.fit_intercept}
            exposure = {} if recipe.exposure is None else {"exposure": recipe.exposure[rows]}
            self.form = self.form.with_params(of_rows | exposure)
        self.series = _SeriesWithIntercept(self.form, recipe, self.problem, self.data)
        if recipe.likelihood:
            self.problem = self.series.problem

    @property
    def typical_problem(self) -> Problem:
        return self.problem.at(TYPICAL_RATIO * self.problem.lam_max or 1.0)

    @property
    def lam_max(self) -> float:
        """‖Xᵀy‖∞, or the like for a likelihood, in the units of the user's λ."""
        return self.problem.lam_max / self.length

    @property
    def widest_column(self) -> float:
        """The largest norm over its factor, in those units, where a row of weight w counts as w rows."""
        norms = self.data.counted_norms
        factors = self.recipe.form.params.get("penalty_factor")
        if self.recipe.factors is not None and factors is not None:
            norms = norms / np.where(factors > 0, factors, np.inf)
        return float(norms.max()) / self.length

    def lam_range(self) -> Range:
        found = lam_range(self.series)
        return found._replace(top=found.top / self.length)

    def selected(self, beta: Array) -> Array:
        """β's support less those that fall short of a refit's threshold, with the predictors that are always in."""
        support = support_of(beta, self.problem.design.norms)
        if self.recipe.refit and self.recipe.refit_threshold:
            sizes = abs(np.atleast_2d(self.data.restore(beta.T)[0])).max(axis=0)
            support = support[sizes[support] > self.recipe.refit_threshold]
        return np.union1d(support, self.recipe.always_in)

    def _refitted(self, beta: Array) -> Array:
        return least_squares(self.problem, self.selected(beta)) if np.isfinite(beta).all() else beta

    def _fit(self, solution: Solution) -> Fit:
        is_refitted = self.recipe.refit and np.isfinite(solution.beta).all()
        coefficients, intercept = self.data.restore((self._refitted(solution.beta) if is_refitted else solution.beta).T)
        intercept = intercept + (0 if is_refitted else self.series.intercepts.reshape(np.shape(intercept)))
        return Fit(solution, coefficients, intercept if np.ndim(intercept) else float(intercept))

    def at(self, lam: float) -> Fit:
        return self._fit(self.series.at(lam * self._lam_factor if self.form.parameter_name else None))

    def down(self, lams: Array) -> Iterator[Fit]:
        if self.form.parameter_name is None:
            return (self.at(0.0) for _ in lams)
        return map(self._fit, self.series.down(lams * self._lam_factor))

    def stretches(self, lams: Array) -> Iterator[Stretch]:
        """The same fits with no Solutions, which for a model with an exact path is far quicker."""
        if has_exact_path(self.form):
            for betas, statuses in stretches(self.series, lams * self._lam_factor):
                betas[[status not in SOLVED for status in statuses]] = np.nan
                used = np.array([*map(self._refitted, betas)]) if self.recipe.refit else betas
                yield Stretch(statuses, betas, *self.data.restore(used))
            return
        shape = (1, *self.problem.y.shape[1:], self.problem.p)
        for solution, coefficients, intercept in self.down(lams):
            if solution.status in SOLVED:
                yield Stretch([solution.status], solution.beta.T[None], coefficients[None], np.array([intercept]))
            else:
                nothing = np.full(shape, np.nan)
                yield Stretch([solution.status], nothing, nothing, nothing[..., 0])


class _SeriesWithIntercept(Series):
    """Centring has given the least-squares intercept. A variable joins it only once that is seen not to be the best."""

    def __init__(self, form: Formulation, recipe: Recipe, problem: Problem, data: Standardised) -> None:
        super().__init__(form, problem, recipe.solver, recipe.options)
        self._recipe = recipe
        self._data = data
        self._has_variable = recipe.fit_intercept and not (recipe.is_of_residual or recipe.likelihood)
        self.intercepts = np.zeros(problem.k)
        """What the last answer adds to the intercepts that centring gave."""
        if recipe.uncentred or not (recipe.centring_is_enough or recipe.likelihood):
            self.first_refinement = EXACT  # the intercept's column is found for the exact model's rows

    @cached_property
    def _columns(self) -> list[Intercept]:
        problem = self.problem.at(self.problem.lam_max or 1.0)
        if not self._recipe.is_of_residual:
            return [intercept_of_predictions(self.form, problem, self._data)]
        return [Intercept.of(self.form, problem, each) for each in intercept_directions(problem, self._data.root)]

    @cached_property
    def _uncentred_problem(self) -> Problem:
        problem = Problem(self._data.uncentred_X(), self.problem.y, names=self.problem.names)
        return problem.but(Xty=self.problem.Xty, lam_max=self.problem.lam_max)

    def _matrices(self, problem: Problem, clock: Stopwatch, refinement: Refinement | None) -> Compiled:
        compiled = super()._matrices(problem, clock, refinement)
        if uncentred := self._recipe.uncentred:
            sizes = [cones.sizes for cones in compiled.reader.squares]
            other = compile_model(self.form(self._uncentred_problem.at(problem.lam)), sizes)
            compiled = uncentred.restored(compiled, other.structured)
        if self._has_variable:
            for column in self._columns:
                compiled = column.added_to(compiled)
        return compiled

    def own_intercept_columns(self, compiled: Compiled) -> list[dict[int, float]]:
        """For each response, the columns that act as its intercept."""
        sizes = np.bincount(compiled.structured.column_group)[: len(compiled.structured.column_group_names)]
        has_small_variable = self._has_variable or (sizes <= self.problem.k).any()
        if has_small_variable and (self._recipe.is_of_residual or self._recipe.fit_intercept):
            with suppress(UnsupportedError):  # then y is not only in a residual, and nothing is an intercept
                return [column.acting_columns(compiled, self.problem.k) for column in self._columns]
        return [{} for _ in range(self.problem.k)]

    def at(self, lam: float | None) -> Solution:
        solution = super().at(lam)
        self.intercepts = np.zeros(self.problem.k)
        if self._recipe.likelihood:
            if self._recipe.fit_intercept and "intercept" in solution.tables:
                self.intercepts += solution.tables["intercept"].values
            return solution
        if self._recipe.centring_is_enough or self.answer is None or self.answer.compiled is None:
            return solution
        compiled = self.answer.compiled
        optimum = self.answer.optimum
        x = self.answer.x
        may_need_variable = self._recipe.fit_intercept and not self._has_variable
        if may_need_variable and not (
            optimum and all(b.is_idle_at(compiled.structured, optimum) for b in self._columns)
        ):
            self._has_variable = True
            self.warm = WarmStart()
            return self.at(lam)
        if x is not None:
            acting = self.own_intercept_columns(compiled)
            self.intercepts = np.array([sum(factor * x[j] for j, factor in each.items()) for each in acting], float)
        return solution
