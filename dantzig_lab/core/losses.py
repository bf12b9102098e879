"""How a model charges for a poor fit. A new loss is one more class here."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from .errors import InputError
from .linalg.blas import Array
from .problem import require_share


class Repetition(NamedTuple):
    """How to get the fit to rows that are each repeated s times, for any s > 0, without repeating them.

    Multiply the rows by s to the `power`, and divide λ by s to the `growth`.
    """

    power: float = 0.5
    growth: float = 0.0


@dataclass(frozen=True)
class Loss(ABC):
    """Its fields are the model's parameters of the same names."""

    name: ClassVar[str]
    is_squared: ClassVar[bool] = False
    """Whether the model sees the residual r only through rᵀr and Xᵀr. Centring then gives the best intercept."""
    is_of_residual: ClassVar[bool] = True
    """If not, y is not simply subtracted from the fit, and so must not be centred."""
    repetition: ClassVar[Repetition] = Repetition()

    @abstractmethod
    def of(self, y: Array, fitted: Array) -> Array:
        """For each row. Cross-validation scores a fit by this."""

    def fault_in(self, y: Array) -> str:
        """Why this loss cannot be fitted to this y, or "" if it can."""
        return ""

    def slope_at_noise(self, sigma: float, n: int) -> float | None:
        """The standard deviation of the loss's slope in one of n residuals that are Gaussian noise, if it has one."""
        return None


class SquaredLoss(Loss):
    """½‖r‖². The Dantzig selector bounds its gradient."""

    name = "squared"
    is_squared = True

    def of(self, y: Array, fitted: Array) -> Array:
        return np.square(y - fitted)

    def slope_at_noise(self, sigma: float, n: int) -> float:
        return sigma


class RootSquaredLoss(SquaredLoss):
    """‖r‖₂."""

    name = "root_squared"

    def slope_at_noise(self, sigma: float, n: int) -> float:
        return n**-0.5


@dataclass(frozen=True)
class QuantileLoss(Loss):
    """Σ max(τr, (τ − 1)r)."""

    name = "quantile"
    repetition = Repetition(power=1.0)
    quantile: float = 0.5

    def __post_init__(self) -> None:
        require_share(self.quantile, "quantile")

    def of(self, y: Array, fitted: Array) -> Array:
        return np.maximum(self.quantile * (y - fitted), (self.quantile - 1) * (y - fitted))

    def slope_at_noise(self, sigma: float, n: int) -> float:
        return float(np.sqrt(self.quantile * (1 - self.quantile)))


@dataclass(frozen=True)
class HuberLoss(Loss):
    """Σ r²/2 up to |r| = δ, and linear beyond."""

    name = "huber"
    repetition = Repetition(power=0.0, growth=1.0)
    delta: float = 1.0

    def __post_init__(self) -> None:
        if not self.delta > 0:
            raise InputError(f"delta must be positive, not {self.delta}")

    def of(self, y: Array, fitted: Array) -> Array:
        return special.huber(self.delta, y - fitted)

    def slope_at_noise(self, sigma: float, n: int) -> float:
        """The slope is r, cut off at ±δ."""
        if not sigma:
            return 0.0
        half_square = (self.delta / sigma) ** 2 / 2
        within = sigma**2 * special.gammainc(1.5, half_square)
        beyond = self.delta**2 * special.gammaincc(0.5, half_square)
        return float(np.sqrt(within + beyond))


class HingeLoss(Loss):
    """Σ max(1 − y·fitted, 0), for a y of ±1."""

    name = "hinge"
    is_of_residual = False
    repetition = Repetition(power=0.0, growth=1.0)

    def of(self, y: Array, fitted: Array) -> Array:
        return np.maximum(1 - y * fitted, 0)

    def fault_in(self, y: Array) -> str:
        others = y[abs(y) != 1]
        return f"the hinge loss needs a y of −1 and 1, and this one has {others[0]:g}" if others.size else ""


class Likelihood(Loss):
    """Minus the log-likelihood of a y whose mean is a function of the fit η. Its slope in η is that mean, less y."""

    is_of_residual = False
    repetition = Repetition(power=0.0, growth=1.0)

    @abstractmethod
    def mean(self, eta: Array) -> Array: ...

    @abstractmethod
    def link(self, mean: float) -> float:
        """The η that has this mean. It is infinite for a mean that can only be approached."""

    @abstractmethod
    def value(self, y: Array, eta: Array) -> Array:
        """For each row. `of` is the deviance, which is twice its excess over that of a perfect fit."""

    @abstractmethod
    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        """The slope and the curvature."""

    @abstractmethod
    def least(self, y: Array, slope: Array) -> Array:
        """The least of value − slope·η over every η, which is minus the conjugate."""


class LogisticLoss(Likelihood):
    """Σ log(1 + exp(η)) − yη, for a y of 0 and 1."""

    name = "logistic"

    def mean(self, eta: Array) -> Array:
        return special.expit(eta)

    def link(self, mean: float) -> float:
        return float(special.logit(mean))

    def value(self, y: Array, eta: Array) -> Array:
        return np.logaddexp(0.0, (1 - 2 * y) * eta)

    def of(self, y: Array, fitted: Array) -> Array:
        return 2 * self.value(y, fitted)

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        sign = 1 - 2 * y
        wrong = special.expit(sign * eta)  # the probability of the other class, which keeps its digits when it is small
        return sign * wrong, wrong * (1 - wrong)

    def least(self, y: Array, slope: Array) -> Array:
        wrong = abs(slope)
        return special.entr(wrong) - special.xlog1py(1 - wrong, -wrong)

    def fault_in(self, y: Array) -> str:
        others = y[(y != 0) & (y != 1)]
        return f"the logistic loss needs a y of 0 and 1, and this one has {others[0]:g}" if others.size else ""


class PoissonLoss(Likelihood):
    """Σ exp(η) − yη, for counts."""

    name = "poisson"

    def mean(self, eta: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(eta)

    def link(self, mean: float) -> float:
        return math.log(mean) if mean else -math.inf

    def value(self, y: Array, eta: Array) -> Array:
        return self.mean(eta) - y * eta

    def of(self, y: Array, fitted: Array) -> Array:
        return 2 * (self.value(y, fitted) - y - special.entr(y))

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        mean = self.mean(eta)
        return mean - y, mean

    def least(self, y: Array, slope: Array) -> Array:
        mean = np.maximum(y + slope, 0.0)
        return mean + special.entr(mean)

    def fault_in(self, y: Array) -> str:
        return f"the Poisson loss needs counts, and y has the negative value {y.min():g}" if y.min() < 0 else ""


LOSSES = {
    each.name: each
    for each in (SquaredLoss, RootSquaredLoss, QuantileLoss, HuberLoss, HingeLoss, LogisticLoss, PoissonLoss)
}
