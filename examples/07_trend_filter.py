"""
Trend filtering
===============

When did the trend of a noisy series change?

The ℓ1 trend filter (Kim, Koh, Boyd and Gorinevsky, 2009) charges for the second differences of the trend x:
minimise ½‖y − x‖² + λ‖D²x‖₁. Most of them become exactly zero, so the trend is made of straight pieces.
"""

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
from scipy.optimize import lsq_linear

import dantzig_lab as dl

rng = np.random.default_rng(2)
days, lam = np.arange(300), 300.0
true = np.interp(days, [0, 70, 130, 220, 299], [0, 9, 3, 5, 14])
y = true + rng.standard_normal(300)

m = pyo.ConcreteModel()
m.x = pyo.Var(range(300))
x = dl.vec(m.x)
m.cost = pyo.Objective(expr=dl.sum_squares(y - x) / 2 + lam * dl.norm1(dl.diff(x, 2)))
trend = dl.solve_model(m).variables["x"].to_numpy()

bends = 1 + np.flatnonzero(np.abs(np.diff(trend, 2)) > 1e-6)
print("the trend bends on days", *bends)
figure, axes = plt.subplots(figsize=(7.5, 3.8), layout="constrained")
axes.plot(days, y, ".", color="0.7", label="series")
axes.plot(days, trend, linewidth=2, label="trend")
axes.plot(bends, trend[bends], "o", label="bends")
axes.set_xlabel("day")
axes.legend()
plt.show()

# %%
# The dual problem is least squares with bounds, which SciPy solves by another method.

D = np.diff(np.eye(300), 2, axis=0)
dual = lsq_linear(D.T, y, bounds=(-lam, lam), method="bvls", tol=1e-14, max_iter=5000)
np.testing.assert_allclose(trend, y - D.T @ dual.x, atol=1e-5)
