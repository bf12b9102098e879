"""The shipped DS2 and BPDN in a few vector statements, to stand under a config's expressions.

The shipped models have a Pyomo object for each row and each predictor, so that Python code can reach any of them.
Expressions see only `beta` and `penalty`. They can extend these forms as well, which are far quicker to build.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from dantzig_lab.algebra import Model, norm1, norm_inf, sum_squares, vec
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.algebra.formulations.written import Written
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.solution import Solution, Status
from dantzig_lab.models import find_formulation
from dantzig_lab.pipeline.certify import Answer

from .series import Options, Series

SHIPPED_NAMES = {"N", "P", "magnitude", "residual", "s", "v", "w"}  # taken in the shipped models, and free in these


def _with_penalty(problem: Problem) -> Model:
    m = pyo.ConcreteModel()
    m.beta = pyo.Var(range(problem.p), doc="coefficients")
    m.penalty = pyo.Expression(expr=norm1(vec(m.beta)))
    return m


def _dantzig(problem: Problem) -> Model:
    m = _with_penalty(problem)
    m.l1_norm = pyo.Objective(expr=m.penalty)
    m.correlation = pyo.Constraint(expr=norm_inf(problem.Xt @ (problem.y - problem.X @ vec(m.beta))) <= problem.lam)
    return m


def _dantzig_duals(problem: Problem, answer: Answer) -> Array:
    assert answer.compiled is not None
    assert answer.multipliers is not None
    first = answer.compiled.added_starts[answer.compiled.spread[0][0]]
    correlation = answer.multipliers[first : first + problem.p]
    return np.r_[-problem.design.times(correlation), correlation, answer.solution.dual[1:]]


def _bpdn(problem: Problem) -> Model:
    m = _with_penalty(problem)
    loss = sum_squares(problem.y - problem.X @ vec(m.beta)) / 2
    m.penalised_loss = pyo.Objective(expr=problem.lam * m.penalty + loss)
    return m


def _bpdn_duals(problem: Problem, answer: Answer) -> Array:
    return np.r_[problem.residual(answer.solution.beta), answer.solution.dual]


class Compact(NamedTuple):
    form: Formulation
    duals: Callable[[Problem, Answer], Array]
    """`Solution.dual` as the shipped model would give it: its own rows' multipliers, and then the added ones'."""


def compact_form(form: Formulation, problem: Problem) -> Compact | None:
    """The same model on a compact base, where the extensions cannot tell the two apart."""
    if not (form.is_shipped and form.extensions) or problem.k > 1:
        return None
    for each in form.extensions:
        if not isinstance(each, Written) or "r" in each.used or each.values.keys() - {"penalty"}:
            return None
        if each.asks_for_matrices or SHIPPED_NAMES & {*each.variables, *each.constraints}:
            return None
    for name, function, duals in (("ds2", _dantzig, _dantzig_duals), ("ds3", _bpdn, _bpdn_duals)):
        if form.function is find_formulation(name).function:
            dual = form.dual if function is _dantzig else None  # with the kind, it gives the solver its start
            return Compact(replace(form, function=function, dual=dual), duals)
    return None


class CompactSeries(Series):
    """It solves the compact form. A proof that there is no optimum is given in the shipped model's own names."""

    def __init__(self, compact: Compact, form: Formulation, problem: Problem, options: Options, start: Any) -> None:
        super().__init__(compact.form, problem, "auto", options, start)
        self._duals = compact.duals
        self._whole = Series(form, problem, "auto", options)

    def at(self, lam: float | None) -> Solution:
        solution = super().at(lam)
        if solution.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return self._whole.at(lam)
        if self.answer and self.answer.multipliers is not None:
            solution.dual = self._duals(self.problem, self.answer)
        return solution
