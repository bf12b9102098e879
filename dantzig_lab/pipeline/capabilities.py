"""Which solver takes which formulation. It follows from their declarations."""

from functools import cache

import numpy as np

from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.program import CATEGORIES, Feature, Program
from dantzig_lab.solvers import find_solver, solvers
from dantzig_lab.solvers.base import Settings, Solver

AUTO = Solver("auto", "the fastest capable solver, and the next if its certificate fails")


def choose_solver(name: str) -> Solver:
    return AUTO if name == "auto" else find_solver(name, also=["auto"])


def all_solvers() -> dict[str, Solver]:
    return {"auto": AUTO, **solvers()}


def takes_natively(solver: Solver, form: Formulation) -> bool:
    return not (form.is_dual or form.extensions) and form.solves in solver.native


@cache
def miniature_of(form: Formulation) -> Program:
    """A shipped model's matrices on two rows and two predictors, with every parameter set to one."""
    params = {name: 1 for name in form.param_names if name not in form.defaults}
    return compile_model(form.with_params(params)(Problem(np.eye(2), np.ones(2), 1.0))).structured


def needs_of(form: Formulation) -> frozenset[Feature]:
    """What a shipped model asks of a general solver."""
    return frozenset({CATEGORIES[form.category]}) if form.dual else miniature_of(form).needs


def can_solve(solver: Solver, form: Formulation) -> bool:
    """Whether the declarations allow this pair."""
    return solver is AUTO or takes_natively(solver, form) or solver.takes(needs_of(form))


def starts_warm(solver: Solver, form: Formulation, settings: Settings) -> bool:
    """Whether this pair makes use of a β to start from."""
    if form.is_dual:
        return False
    if form.start or (form.likelihood and solver.starts_warm):
        return True
    if not form.is_unchanged:
        return solver is AUTO or bool(settings.working_set) or takes_natively(solver, form)
    if form.solves is None or not (form.solves.path or form.likelihood):
        return False
    return solver is AUTO or (takes_natively(solver, form) and (solver.general is None or bool(settings.working_set)))
