"""A model entry's `fit`: which estimator its arguments are for. scikit-learn is imported only where there is one."""

from collections.abc import Mapping
from typing import Any

from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.core.losses import LogisticLoss

SEARCH_KEYS = ("cv", "rule", "n_lams", "lams", "lam_min_ratio", "scoring", "n_jobs", "early_stopping")
ELSEWHERE = {
    "model": "as the entry's extends",
    "params": "beside fit",
    "solver": "under solvers",
    "options": "under solvers",
}


def rule_for_lam(arguments: Mapping[str, Any]) -> str | None:
    if "sigma" in arguments:
        return "sigma"
    return "cv" if arguments.keys() & SEARCH_KEYS else None


def classifies(form: Formulation) -> bool:
    return isinstance(form.loss or form.likelihood, LogisticLoss)


def estimator_class(form: Formulation, is_cross_validated: bool) -> Any:
    from dantzig_lab.estimators.classifiers import SparseClassifier, SparseClassifierCV
    from dantzig_lab.estimators.regressors import SparseRegressor, SparseRegressorCV

    if classifies(form):
        return SparseClassifierCV if is_cross_validated else SparseClassifier
    return SparseRegressorCV if is_cross_validated else SparseRegressor


def estimator_for(form: Formulation, arguments: Mapping[str, Any], **more: Any) -> Any:
    return estimator_class(form, rule_for_lam(arguments) == "cv")(form, **arguments, **more)


def check_fit(form: Formulation, arguments: Mapping[str, Any]) -> None:
    """As far as they can be checked without data."""
    if not form.takes_data:
        raise InputError(f"{form.name} uses no X or y, so fit does not apply")
    known = {key for is_search in (False, True) for key in estimator_class(form, is_search)().get_params(deep=False)}
    for key in arguments:
        if key in ELSEWHERE:
            raise InputError(f"give {key} {ELSEWHERE[key]}, and not in fit")
        if key not in known:
            raise InputError(unknown("argument of fit", key, sorted(known - ELSEWHERE.keys())))
    ways = [key for key in ("lam", "lam_ratio", "sigma") if key in arguments]
    ways += [key for key in SEARCH_KEYS if key in arguments][:1]
    if len(ways) > 1:
        raise InputError(f"fit has {ways[0]} and {ways[1]}, which are two ways to choose λ; give one")
    estimator_for(form, arguments)._check_arguments()
