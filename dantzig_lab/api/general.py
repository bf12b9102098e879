"""The general Dantzig problem as a formulation, for CLIME. Its matrix is the problem's X, and its sides are y."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from dantzig_lab.algebra import Model, mat
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.core.kinds import GENERAL_DANTZIG
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.solution import Solution
from dantzig_lab.solvers.base import Settings

from .series import Options, Series


def inverse_problem(S: Array, lam: float, names: Sequence[str] | None = None) -> Problem:
    """minimise Σ|B| subject to |SB − I| ≤ λ."""
    params = {"widths": np.zeros((1, 1)), "weights": np.ones((1, 1))}
    problem = Problem(S, np.eye(len(S)), lam, names=names, params=params)
    return problem.but(response_names=problem.names, Xty=None)  # which would be a copy of S


class GeneralSeries(Series):
    """`report` hears how many columns are done, and of how many."""

    def __init__(
        self,
        problem: Problem,
        options: Options = None,
        threads: int | None = None,
        report: Callable[[int, int], None] | None = None,
    ) -> None:
        weights = np.broadcast_to(problem.params["weights"], (problem.p, problem.k))
        widths = np.broadcast_to(problem.params["widths"], problem.Y.shape)

        def general_dantzig(problem: Problem) -> Model:
            m = pyo.ConcreteModel()
            m.beta = pyo.Var(range(problem.p), range(problem.k))
            B = mat(m.beta)
            m.size = pyo.Objective(expr=(weights * abs(B)).sum())
            m.near = pyo.Constraint(expr=abs(problem.X @ B - problem.Y) <= widths + problem.lam)
            return m

        form = Formulation(GENERAL_DANTZIG.name, general_dantzig, GENERAL_DANTZIG, is_shipped=True, joint=True)
        super().__init__(form, problem.but(params={**problem.params, "threads": threads}), "auto", options)
        self._watcher = (lambda done: report(done, problem.k)) if report else None

    def _settings(self) -> Settings:
        return replace(super()._settings(), watcher=self._watcher)


def solve_general_problem(problem: Problem, options: Options = None, threads: int | None = None) -> Solution:
    return GeneralSeries(problem, options, threads).at(problem.lam)
