"""Fit 30 coefficients to 1,000 rows with the least largest error. A tall LP."""

import numpy as np
import pyomo.environ as pyo

import dantzig_lab as dl

rng = np.random.default_rng(0)
A = rng.standard_normal((1000, 30))
b = A.sum(axis=1) + rng.uniform(-1, 1, 1000)

m = pyo.ConcreteModel()
m.x = pyo.Var(range(30))
m.error = pyo.Objective(expr=dl.norm_inf(A @ dl.vec(m.x) - b))
