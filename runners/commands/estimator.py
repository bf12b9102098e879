"""The estimator that `fit`'s flags ask for."""

from argparse import Namespace
from typing import Any

import numpy as np
from sklearn.metrics import get_scorer_names
from sklearn.model_selection import GroupKFold, KFold, StratifiedGroupKFold, StratifiedKFold, TimeSeriesSplit

from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.data.readers import Data
from dantzig_lab.data.readers.table import find_column

from ..config.estimators import classifies, estimator_class
from .flags import refuse_flags

SEARCH_FLAGS = ["folds", "rule", "seed", "no_early_stopping", "scoring", "jobs", "groups", "ordered", "lam_min_ratio"]
FOLDS = 5


def _predictors_of(name: str, data: Data) -> list[int]:
    """A column of categories stands for all its indicators."""
    sources = [column.name for column in data.columns for _ in column.predictors] or data.names
    known = list(dict.fromkeys([*sources, *data.names]))
    try:
        found = known[find_column(known, name, by_position=False)]
    except InputError as error:
        raise InputError(f"--unpenalised takes the names of predictors: {error}") from None
    return [j for j, names in enumerate(zip(sources, data.names, strict=True)) if found in names]


def _factors(given: list[str] | None, data: Data) -> dict[int, float] | None:
    if not given:
        return None
    whole_names = {*data.names, *data.header}
    names = [name for word in given for name in ([word] if word in whole_names else word.split(","))]
    return {j: 0.0 for name in names for j in _predictors_of(name.strip(), data)}


def _count_of_folds(arguments: Namespace, most: int, what: str) -> int:
    if most < 2:
        raise InputError(f"cross-validation needs at least 2 {what}; give λ with --lam or --lam-ratio")
    if not 2 <= (folds := arguments.folds or min(FOLDS, most)) <= most:
        raise InputError(f"--folds must be between 2 and the number of {what}, {most}")
    return folds


def _folds(arguments: Namespace, form: Formulation, data: Data) -> Any:
    if arguments.ordered:
        refuse_flags(arguments, ["seed", "groups"], "with --ordered")
        return TimeSeriesSplit(_count_of_folds(arguments, len(data.y) - 1, "rows after the first"))
    most, what = (len(data.y), "rows") if data.groups is None else (len(np.unique(data.groups)), "groups")
    count = _count_of_folds(arguments, most, what)
    is_stratified = classifies(form) and count <= np.unique(data.y, return_counts=True)[1].min()
    shuffled = {"n_splits": count, "shuffle": True, "random_state": arguments.seed or 0}
    if data.groups is None:
        return (StratifiedKFold if is_stratified else KFold)(**shuffled)
    return list((StratifiedGroupKFold if is_stratified else GroupKFold)(**shuffled).split(data.X, data.y, data.groups))


def estimator_from(arguments: Namespace, form: Formulation, data: Data) -> Any:
    shared = {
        "fit_intercept": not arguments.no_intercept,
        "standardize": not arguments.no_standardize,
        "refit": arguments.refit,
        "refit_threshold": arguments.refit_threshold or 0.0,
        "penalty_factor": _factors(arguments.unpenalised, data),
        "solver": arguments.solver,
    }
    given = {name: value for name in ("lam", "lam_ratio", "sigma") if (value := getattr(arguments, name)) is not None}
    if given or form.parameter_name is None:
        flags = [flag for flag in SEARCH_FLAGS if not (flag == "jobs" and arguments.intervals)]
        refuse_flags(arguments, flags, "when λ is given" if given else "to a model with no λ")
        return estimator_class(form, is_cross_validated=False)(form, **given, **shared)
    if arguments.scoring and arguments.scoring not in get_scorer_names():
        raise InputError(unknown("scorer", arguments.scoring, get_scorer_names()))
    search = {
        "cv": _folds(arguments, form, data),
        "rule": arguments.rule or "min",
        "lam_min_ratio": arguments.lam_min_ratio,
        "scoring": arguments.scoring,
        "n_jobs": arguments.jobs,
        "early_stopping": not arguments.no_early_stopping,
    }
    return estimator_class(form, is_cross_validated=True)(form, **search, **shared)
