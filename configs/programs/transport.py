"""Ship goods from 40 depots to 60 towns at least cost. A sparse LP with whole-number vertices."""

import numpy as np
import pyomo.environ as pyo

import dantzig_lab as dl

rng = np.random.default_rng(0)
distance = np.linalg.norm(rng.random((40, 1, 2)) - rng.random((1, 60, 2)), axis=2)
demand = rng.integers(5, 20, 60)

m = pyo.ConcreteModel()
m.ship = pyo.Var(range(40), range(60), domain=pyo.NonNegativeReals)
ship = dl.mat(m.ship)
m.cost = pyo.Objective(expr=(distance * ship).sum())
m.stock = pyo.Constraint(expr=ship.sum(axis=1) <= 22)
m.demand = pyo.Constraint(expr=ship.sum(axis=0) >= demand)
