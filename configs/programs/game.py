"""The best mixed strategy in a 150 × 150 zero-sum game. A dense LP."""

import numpy as np
import pyomo.environ as pyo

import dantzig_lab as dl

rng = np.random.default_rng(0)
payoff = rng.standard_normal((150, 150))

m = pyo.ConcreteModel()
m.chance = pyo.Var(range(150), domain=pyo.NonNegativeReals)
chance = dl.vec(m.chance)
m.worst_payoff = pyo.Objective(expr=dl.min(payoff @ chance), sense=pyo.maximize)
m.total = pyo.Constraint(expr=chance.sum() == 1)
