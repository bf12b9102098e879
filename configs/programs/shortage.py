"""Meet 80 needs from 120 foods, on too small a budget. An infeasible LP, whose verdict needs a proof."""

import numpy as np
import pyomo.environ as pyo

import dantzig_lab as dl

rng = np.random.default_rng(0)
content = rng.random((80, 120))
price = rng.uniform(1, 2, 120)

m = pyo.ConcreteModel()
m.buy = pyo.Var(range(120), domain=pyo.NonNegativeReals)
buy = dl.vec(m.buy)
m.weight = pyo.Objective(expr=buy.sum())
m.needs = pyo.Constraint(expr=content @ buy >= 10)
m.budget = pyo.Constraint(expr=price @ buy <= 20)
