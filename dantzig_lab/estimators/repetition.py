"""Making a fold's λ mean what the final fit's does.

A fold has fewer rows than the whole sample. It is fitted as if each row were repeated to make up the number. That
changes nothing for an averaged loss, and for a summed one it is a scaling of the rows, or of λ. A shipped loss
declares which. For any other model it is found by a trial: half the rows, each repeated twice.
"""

from dataclasses import replace

import numpy as np

from dantzig_lab.core.errors import warn
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.losses import Likelihood, Repetition

from .fitter import Fitter, Recipe

CANDIDATES = (
    Repetition(power=0.5),  # a sum of squares, its root, or Xᵀr
    Repetition(power=0.0),  # any mean, and a largest residual
    Repetition(power=1.0),  # a sum of absolute values
    Repetition(power=0.0, growth=1.0),  # any other sum, such as Huber's, beside λ times a penalty
    Repetition(power=0.0, growth=0.5),
    Repetition(power=0.0, growth=-0.5),
    Repetition(power=0.0, growth=-1.0),  # λ times a summed loss
)
PLACES = (0.2, 0.5)  # on the grid, of the values of λ that are tried
SAME_FIT = 1e-5  # of the coefficients' size
CLOSE_FIT = 1e-2


def _coefficients(fitter: Fitter, lams: Array) -> Array:
    return np.array([fit.coefficients for fit in fitter.down(lams)])


def _distance(found: Array, wanted: Array) -> float:
    """With no optimum, the coefficients are NaN."""
    if not np.array_equal(np.isnan(found), np.isnan(wanted)):
        return np.inf
    return float(np.nanmax(abs(found - wanted), initial=0) / (np.nanmax(abs(wanted), initial=0) or 1))


def with_repetition(recipe: Recipe, lams: Array) -> Recipe:
    """The recipe with the candidate that gives the same fit as repeating the rows does."""
    if recipe.centring_is_enough or recipe.has_shipped_loss or recipe.likelihood:
        return recipe
    if isinstance(recipe.loss, Likelihood):
        recipe = replace(recipe, repetition=recipe.loss.repetition)
    trial = replace(recipe, refit=False)
    half = np.flatnonzero(recipe.weights)[::2]
    tried = np.unique(lams[[int(place * len(lams)) for place in PLACES]])[::-1]
    wanted = _coefficients(Fitter(trial, np.repeat(half, 2)), tried)
    distances = {}
    for candidate in CANDIDATES:
        if candidate.power and not recipe.can_scale_rows:
            continue
        distances[candidate] = _distance(
            _coefficients(Fitter(replace(trial, repetition=candidate), half, 2), tried), wanted
        )
        if distances[candidate] <= SAME_FIT:
            break
    best = min(distances, key=distances.__getitem__)
    if distances[best] > CLOSE_FIT:
        warn(
            f"no scaling makes λ mean just the same for {recipe.form.name} on fewer rows, so the folds' λ only "
            "approximates the final fit's"
        )
    return replace(recipe, repetition=best)
