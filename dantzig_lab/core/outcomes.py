"""The rows of a generalised linear model: its outcomes, with their weights and their exposures."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .errors import InputError
from .linalg.blas import Array, scalar
from .linalg.design import as_real, require_finite
from .losses import Likelihood
from .problem import Problem, in_row_order

MOST_STEPS = 200  # for the intercept; a step at worst halves the interval that holds it
MOST_NULL_STEPS = 25  # for covariates; each adds about one to η while they separate the classes
SETTLED = 1e-8  # after a Newton step this short, the next would be rounding error
# Newton's method creeps on an exponential, so a step this long in an interval this wide gives way to bisection.
LONG_STEP = 0.5
WIDE_INTERVAL = 4.0
PARAMS = ("sample_weight", "exposure", "fit_intercept")
"""Those of a shipped formulation that describe its rows."""


def _for_each(values: Any, name: str, n: int, what: str = "rows") -> Array:
    numbers = as_real(values, name)
    if numbers.shape not in ((), (n,)):
        raise InputError(f"{name} must be one number, or one for each of the {n} {what}, not shape {numbers.shape}")
    numbers = np.broadcast_to(numbers, n)
    require_finite(numbers, name)
    if numbers.min() < 0:
        raise InputError(f"{name} must not be negative, and has {numbers.min():g}")
    return numbers


def as_factors(penalty_factor: Any, p: int) -> Array:
    return _for_each(penalty_factor, "penalty_factor", p, "columns")


class Outcomes(NamedTuple):
    """The loss is Σ weights · loss(y, η). With an exposure, y is the rate and the weights include the exposure."""

    loss: Likelihood
    y: Array
    weights: Array
    has_intercept: bool
    factors: Array | float = 1.0
    """Of each coefficient's penalty."""
    is_separated: bool = False
    """Whether the columns with a factor of zero can lower the loss for ever."""

    @classmethod
    def of(
        cls, loss: Likelihood, y: Array, sample_weight: Any = 1.0, exposure: Any = 1.0, fit_intercept: Any = False
    ) -> Outcomes:
        """Raises for values that the loss cannot take."""
        if fault := loss.fault_in(y):
            raise InputError(fault)
        if not isinstance(fit_intercept, bool | np.bool_):
            raise InputError(f"fit_intercept must be True or False, not {fit_intercept!r}")
        exposure = _for_each(exposure, "exposure", len(y))
        if not exposure.all():
            raise InputError(f"exposure must be positive, and is 0 in row {exposure.argmin()}")
        weights = _for_each(sample_weight, "sample_weight", len(y)) * exposure
        if not weights.any():
            raise InputError("every row has a sample weight of zero")
        return cls(loss, y / exposure, weights, bool(fit_intercept))

    @classmethod
    def in_problem(cls, problem: Problem, loss: Likelihood, **params: Any) -> Outcomes:
        """A pandas Series among the params is matched to the rows by label, as y is."""
        for name, values in params.items():
            if hasattr(values, "iloc") and problem.row_labels is not None:
                params[name] = in_row_order(values, type(values)(index=problem.row_labels, dtype=float), name)
        return cls.of(loss, problem.y, **params)

    def weighted(self, values: Any) -> Any:
        return values if (self.weights == 1).all() else self.weights * values

    def value(self, eta: Array) -> float:
        return scalar(self.weights, self.loss.value(self.y, eta))

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        slope, curvature = self.loss.derivatives(self.y, eta)
        return self.weights * slope, self.weights * curvature

    @property
    def null_intercept(self) -> float:
        """That of the fit with no predictors. It is infinite if every outcome is the same extreme."""
        return self.loss.link(scalar(self.weights, self.y) / self.weights.sum()) if self.has_intercept else 0.0

    @np.errstate(all="ignore")
    def best_intercept(self, fitted: Array) -> float:
        """For these values of Xβ, by Newton's method within an interval that is known to hold it."""
        if not self.has_intercept:
            return 0.0
        null = self.null_intercept
        low = null - fitted.max()
        high = null - fitted.min()
        intercept = null - scalar(self.weights, fitted) / self.weights.sum()
        for _ in range(MOST_STEPS):
            slope, curvature = (each.sum() for each in self.derivatives(fitted + intercept))
            step = -slope / curvature if slope else 0.0
            if abs(step) <= SETTLED or not low < high:
                return float(np.clip(intercept + step, low, high))
            low, high = (intercept, high) if slope < 0 else (low, intercept)
            is_inside = low < intercept + step < high and np.isfinite(curvature)
            is_near = abs(step) < LONG_STEP or high - low < WIDE_INTERVAL
            intercept = intercept + step if is_inside and is_near else (low + high) / 2
        return float(intercept)

    @np.errstate(all="ignore")
    def null_fit(self, covariates: Array) -> Array:
        """η, fitted to these columns and any intercept alone by Newton's method. NaN if there is no best fit."""
        eta = np.full(len(self.y), self.null_intercept)
        if not covariates.size or not np.isfinite(self.null_intercept):
            return eta
        basis = linalg.orth(self._normalised(covariates))
        for _ in range(MOST_NULL_STEPS):
            slopes, curvatures = self.derivatives(eta)
            step = basis @ np.linalg.lstsq((basis.T * curvatures) @ basis, -basis.T @ slopes, rcond=0)[0]
            if not abs(step).max(initial=0) > SETTLED:
                return eta + step
            while abs(step).max() > LONG_STEP and not self.value(eta + step) < self.value(eta):
                step /= 2
            eta = eta + step
        return eta * np.nan

    def _normalised(self, covariates: Array) -> Array:
        if self.has_intercept:
            covariates = np.c_[np.ones(len(self.y)), covariates]
        lengths = np.linalg.norm(covariates, axis=0)
        return covariates / np.where(lengths > 0, lengths, 1.0)
