"""
Balancing weights
=================

People chose whether to take a course, and those who did were younger and better schooled. What did it do for them?

Stable balancing weights (Zubizarreta, 2015) weight the others so that their means match the takers', and keep the
weights as even as they can be: minimise ‖w‖² subject to w ≥ 0, Σw = 1, and every mean within δ standard deviations.
In these simulated data the course adds 2.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.optimize import minimize

import dantzig_lab as dl

rng = np.random.default_rng(4)
people = pd.DataFrame(rng.standard_normal((400, 5)), columns=["age", "schooling", "income", "health", "distance"])
took = people @ [-0.6, 0.7, 0.3, 0.2, -0.4] + rng.logistic(size=400) > 0.8
outcome = people @ [-1.0, 2.0, 1.5, 0.5, 0.0] + 2 * took + 0.5 * rng.standard_normal(400)
others, target, delta = people[~took], people[took].mean(), 0.01

m = pyo.ConcreteModel()
m.w = pyo.Var(list(others.index), bounds=(0, None))
w = dl.vec(m.w)
m.unevenness = pyo.Objective(expr=dl.sum_squares(w))
m.total = pyo.Constraint(expr=w.sum() == 1)
m.balance = pyo.Constraint(expr=abs(others.T @ w - target) <= delta)
weights = dl.solve_model(m).variables["w"]

print(f"plain difference: {outcome[took].mean() - outcome[~took].mean():.2f}")
print(f"after weighting: {outcome[took].mean() - weights @ outcome[~took]:.2f}")
figure, axes = plt.subplots(figsize=(7, 3.4), layout="constrained")
axes.plot(target - others.mean(), people.columns, "o", label="before")
axes.plot(target - others.T @ weights, people.columns, "s", label="after weighting")
axes.axvline(0, color="0.7", zorder=0)
axes.set_xlabel("takers' mean less the others', in standard deviations")
axes.legend()
plt.show()

# %%
# The check maximises the dual, which has one variable for each constraint, with SciPy.

rows = np.vstack([np.ones(len(others)), others.T, -others.T])
sides = np.r_[1, target - delta, -target - delta]


def negated_dual(multipliers):
    implied = np.maximum(multipliers @ rows, 0)
    return implied @ implied / 2 - sides @ multipliers, rows @ implied - sides


bounds = [(None, None)] + [(0, None)] * 10
dual = minimize(negated_dual, np.zeros(11), jac=True, bounds=bounds, options={"ftol": 0, "gtol": 1e-12})
np.testing.assert_allclose(weights, np.maximum(dual.x @ rows, 0), atol=1e-6)
