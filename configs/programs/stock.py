"""Meet 500 weeks of demand from a plant of limited size, holding little stock. A staircase LP."""

import numpy as np
import pyomo.environ as pyo

import dantzig_lab as dl

rng = np.random.default_rng(0)
demand = 10 + 8 * np.sin(np.arange(500) / 8 + np.pi) + rng.random(500)

m = pyo.ConcreteModel()
m.make = pyo.Var(range(500), bounds=(0, 13))
m.stock = pyo.Var(range(501), domain=pyo.NonNegativeReals)
make = dl.vec(m.make)
stock = dl.vec(m.stock)
m.cost = pyo.Objective(expr=stock.sum() + 20 * dl.norm1(dl.diff(make)))
m.balance = pyo.Constraint(expr=dl.diff(stock) == make - demand)
