"""Cover 300 places with shares of 600 sites. A sparse and degenerate LP."""

import numpy as np
import pyomo.environ as pyo

import dantzig_lab as dl

rng = np.random.default_rng(0)
covers = 1.0 * (rng.random((300, 600)) < 0.03)

m = pyo.ConcreteModel()
m.share = pyo.Var(range(600), bounds=(0, 1))
share = dl.vec(m.share)
m.sites = pyo.Objective(expr=share.sum())
m.covered = pyo.Constraint(expr=covers @ share >= 1)
