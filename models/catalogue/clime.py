"""CLIME: a sparse estimate B of the inverse of the covariance matrix S.

    minimise Σ|Bᵢⱼ|   subject to   |SB − I| ≤ λ, entry by entry

Each column of B is a Dantzig problem of its own, with S for XᵀX and a unit vector for Xᵀy. The model reads only X.
`dl.CLIME` solves the same problem without building it, and makes the answer symmetric.

Cai, Liu and Luo (2011), A constrained ℓ1 minimization approach to sparse precision matrix estimation.
"""

import numpy as np
import pyomo.environ as pyo

from dantzig_lab.algebra import Model, formulation, mat, norm1
from dantzig_lab.core.problem import Problem


@formulation(joint=True)
def clime(problem: Problem) -> Model:
    """A sparse inverse B of the covariance of X's columns."""
    X = problem.design.columns(np.arange(problem.p))
    centred = X - X.mean(axis=0)
    S = centred.T @ centred / problem.n

    m = pyo.ConcreteModel("clime")
    m.P = pyo.Set(initialize=problem.names or range(problem.p), doc="variables")
    m.B = pyo.Var(m.P, m.P, doc="precision matrix")
    B = mat(m.B)

    m.size = pyo.Objective(expr=norm1(B))
    m.nearly_inverse = pyo.Constraint(expr=abs(S @ B - np.eye(problem.p)) <= problem.lam)
    return m
