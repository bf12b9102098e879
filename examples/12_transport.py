"""
A transport problem
===================

Four plants supply twenty towns. Which plant should serve which town, and which plant is most worth enlarging?

This is Hitchcock's problem (1941): minimise the total of distance times load, so that no plant sends more than it can
make and every town gets what it needs. The dual value of a plant's limit is what one more unit there would change.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

import dantzig_lab as dl

rng = np.random.default_rng(5)
plants = pd.DataFrame([[20, 75], [78, 80], [25, 20], [75, 28]], ["A", "B", "C", "D"])
towns = pd.DataFrame(rng.uniform(0, 100, (20, 2)))
supply = pd.Series([60, 170, 70, 130], plants.index)
need = pd.Series(rng.integers(10, 30, 20))
distance = pd.DataFrame(cdist(plants, towns), plants.index)

m = pyo.ConcreteModel()
m.PLANTS = pyo.Set(initialize=plants.index)
m.TOWNS = pyo.RangeSet(0, 19)
m.ship = pyo.Var(m.PLANTS, m.TOWNS, bounds=(0, None))
m.cost = pyo.Objective(rule=lambda m: sum(distance.loc[i, j] * m.ship[i, j] for i, j in m.ship))
m.sent = pyo.Constraint(m.PLANTS, rule=lambda m, i: sum(m.ship[i, :]) <= supply[i])
m.received = pyo.Constraint(m.TOWNS, rule=lambda m, j: sum(m.ship[:, j]) >= need[j])
print(dl.show(m))
solution = dl.solve_model(m)

figure, axes = plt.subplots(figsize=(6.4, 5), layout="constrained")
for k, (plant, place) in enumerate(plants.iterrows()):
    for town, load in solution.variables["ship"].loc[plant].items():
        axes.plot(*np.c_[place, towns.loc[town]], color=f"C{k}", linewidth=load / 7)
    label = f"{plant}: {0.0 - m.dual[m.sent[plant]]:.0f}"
    axes.text(*place, label, ha="center", va="center", color="white", bbox={"color": f"C{k}", "boxstyle": "round"})
axes.plot(*towns.T.to_numpy(), "k.")
axes.set(title="The routes, and what one more unit would save at each plant", aspect="equal", xticks=[], yticks=[])
plt.show()

# %%
# SciPy solves the same problem from its matrix.

rows = np.vstack([np.kron(np.eye(4), np.ones(20)), -np.kron(np.ones(4), np.eye(20))])
by_scipy = linprog(distance.to_numpy().ravel(), rows, np.r_[supply, -need])
np.testing.assert_allclose(solution.objective, by_scipy.fun)
np.testing.assert_allclose([m.dual[each] for each in m.sent.values()], by_scipy.ineqlin.marginals[:4], atol=1e-7)
