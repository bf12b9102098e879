"""`penalty_factor`: how much each predictor is penalised.

A model with a parameter of that name is given the factors w. Any other sees the columns xⱼ/wⱼ, so that its penalty acts
on wⱼβⱼ, and the columns with wⱼ = 0 are regressed out first. Both leave a shipped problem unchanged, so it keeps its
tuned solver. Where that would change the meaning of a constraint or of the loss, a shipped model's own `weighted`
extension is used, and any other model is refused.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pyomo.environ as pyo

from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.algebra.formulations.weighting import weighted_dantzig, weighted_l1
from dantzig_lab.core.errors import InputError, UnsupportedError, unknown
from dantzig_lab.core.kinds import BPDN, DANTZIG, LASSO, NOISE_BOUND
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.design import as_real
from dantzig_lab.core.pyomo_types import Model

from .fitter import Fitter, Recipe
from .inspection import limits_on_beta

PARAM = "penalty_factor"
ADVICE = f"give the model a parameter called {PARAM}, and write it into the penalty, as in norm1({PARAM} * beta)"
WEIGHTED = {DANTZIG: weighted_dantzig, BPDN: weighted_l1, LASSO: weighted_l1, NOISE_BOUND: weighted_l1}


def position_of(key: Any, names: Sequence[str] | None, p: int, argument: str) -> int:
    """A predictor's place, from its name or its position."""
    if isinstance(key, Integral) and not isinstance(key, bool):
        if not -p <= int(key) < p:
            raise InputError(f"{argument} has the position {key}, and X has only {p} columns")
        return int(key) % p
    if not isinstance(key, str):
        raise InputError(f"{argument} takes the names or the positions of columns, not {key!r}")
    if names is None:
        raise InputError(f"{argument} has the name {key!r}, and X's columns have no names; give its position")
    places = [j for j, name in enumerate(names) if name == key]
    if len(places) > 1:
        raise InputError(f"{len(places)} columns are called {key!r}; give {argument} a position")
    if not places:
        raise InputError(f"{argument}: " + unknown("column", key, list(names)))
    return places[0]


def as_factors(given: Any, names: Sequence[str] | None, p: int) -> Array:
    """One for each column. A mapping or a pandas Series goes by its keys, with 1 for the columns that it leaves out."""
    if isinstance(given, Mapping) or hasattr(given, "iloc"):
        places = [position_of(key, names, p, PARAM) for key, _ in given.items()]
        if len(set(places)) < len(places):
            raise InputError(f"{PARAM} gives one column two factors")
        factors = np.ones(p)
        factors[places] = as_real([value for _, value in given.items()], PARAM)
    else:
        factors = as_real(given, PARAM)
    if factors.shape != (p,):
        raise InputError(f"{PARAM} needs a factor for each of X's {p} columns, not shape {factors.shape}")
    if (bad := np.flatnonzero(~(factors >= 0))).size:
        raise InputError(f"{PARAM} must be 0 or more, and is {factors[bad[0]]:g} for column {bad[0]}")
    return factors


def _weighting(form: Formulation) -> Callable[..., None] | None:
    """The extension that it declares, or that of its kind of problem."""
    if form.solves and form.is_shipped and not form.is_dual:
        return WEIGHTED.get(form.solves)
    return form.weighted


def _obstacle_to_scaling(recipe: Recipe, factors: Array) -> str:
    """Why the factors cannot go into the data, or "" if they can."""
    form = recipe.form
    has_zero = not factors.all()
    if form.is_unchanged or np.isin(factors, (1, np.inf)).all():
        return ""
    if form.regression.penalty == "mixed":
        return "its penalty is no norm"
    if has_zero and not recipe.centring_is_enough:
        return "its loss is not known to be least squares, so a column cannot be regressed out"
    fitter = Fitter(recipe)
    problem = fitter.typical_problem
    limits = limits_on_beta(fitter.form, problem, compile_model(fitter.form(problem)))
    limit = limits.first if has_zero else limits.with_units
    return f"{limit} would change its meaning" if limit else ""


def _note_penalty(m: Model) -> None:
    m._weighted_penalty = (m.penalty.expr,)


def _require_penalty(m: Model) -> None:
    objective = next(m.component_objects(pyo.Objective, active=True))
    if m.penalty.expr is not m._weighted_penalty[0] or objective.local_name not in m._shipped:
        raise UnsupportedError(f"the extensions replace the penalty that {PARAM} would weigh; {ADVICE}")


def _in_model(form: Formulation, factors: Array) -> Formulation:
    """A shipped model takes them before its extensions, which must then leave its penalty alone."""
    own = form.extensions
    if form.is_shipped and own and PARAM not in replace(form, function=_note_penalty).param_names:
        own = (_note_penalty, *own, _require_penalty)
    if PARAM not in form.param_names and (weighting := _weighting(form)):
        own = (weighting, *own)
    return replace(form, extensions=own, params={**form.params, PARAM: factors})


def _hold_at_zero(m: Model, columns: Array, p: int) -> None:
    entries = list(m.beta.values())
    k = len(entries) // p
    m.left_out = pyo.Constraint(columns.tolist(), range(k), rule=lambda m, j, response: entries[j * k + response] == 0)


def with_factors(recipe: Recipe, factors: Array) -> Recipe:
    """The recipe, checked, with these factors."""
    form = recipe.form
    is_left_out = np.isinf(factors)
    is_declared = PARAM in form.param_names
    if not is_declared:
        checked = recipe.checked()
        obstacle = _obstacle_to_scaling(checked, factors)
        if obstacle and not _weighting(form):
            raise UnsupportedError(f"{form.name} cannot take these penalty factors, since {obstacle}; {ADVICE}")
        is_declared = bool(obstacle)
    divisors = np.where(is_left_out, np.inf, 1.0) if is_declared else factors
    if is_declared:
        checked = replace(recipe, form=_in_model(form, np.where(is_left_out, 1.0, factors))).checked()

    # The model sees these as columns of zeros. A constraint, or a penalty on differences, could still use them.
    unseen = np.flatnonzero(np.isin(divisors, (0, np.inf)))
    is_separable = not form.extensions and (form.is_unchanged or form.weighted or form.likelihood)
    if unseen.size and not (is_separable or form.is_dual):
        holding = partial(_hold_at_zero, columns=unseen, p=len(factors))
        checked = replace(checked, form=replace(checked.form, extensions=(*checked.form.extensions, holding)))
    return replace(checked, factors=factors, divisors=divisors)
