"""
A portfolio with a limit on short sales
=======================================

A covariance matrix estimated from few days is noisy, and an optimiser exploits the noise. How free should it be?

Fan, Zhang and Yu (2012) bound the gross exposure: minimise wᵀSw subject to Σw = 1 and ‖w‖₁ ≤ c. With c = 1 there are
no short sales, and a larger c allows more. The returns here are simulated, so the true risk is known.
"""

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
from scipy.optimize import minimize

import dantzig_lab as dl

rng = np.random.default_rng(0)
loadings = rng.normal([1, 0, 0], [0.35, 0.3, 0.3], (60, 3))
true = loadings @ loadings.T + np.diag(rng.uniform(1, 3, 60))
S = np.cov(rng.multivariate_normal(np.zeros(60), true, 80).T)

m = pyo.ConcreteModel()
m.c = pyo.Param(mutable=True, initialize=1)
m.w = pyo.Var(range(60))
w = dl.vec(m.w)
m.variance = pyo.Objective(expr=w @ S @ w)
m.budget = pyo.Constraint(expr=w.sum() == 1)
m.exposure = pyo.Constraint(expr=dl.norm1(w) <= m.c)

limits, portfolios = np.linspace(1, 6, 21), []
for limit in limits:
    m.c = limit
    portfolios.append(dl.solve_model(m).variables["w"].to_numpy())
apparent = [np.sqrt(each @ S @ each) for each in portfolios]
actual = [np.sqrt(each @ true @ each) for each in portfolios]

print(f"the true risk is least at c = {limits[np.argmin(actual)]:g}")
figure, axes = plt.subplots(figsize=(7, 3.8), layout="constrained")
axes.plot(limits, actual, "o-", label="true risk")
axes.plot(limits, apparent, "o-", label="risk as it appears in the sample")
axes.set(xlabel="limit c on the gross exposure", ylabel="standard deviation of the daily return, %", ylim=(0, None))
axes.legend()
plt.show()

# %%
# SciPy's SLSQP checks the portfolio at c = 2, with w written as its long part less its short part.

signs = np.hstack([np.eye(60), -np.eye(60)])
Q = signs.T @ S @ signs
rules = [{"type": "eq", "fun": lambda v: (signs @ v).sum() - 1}, {"type": "ineq", "fun": lambda v: 2 - v.sum()}]
settings = {"bounds": [(0, None)] * 120, "constraints": rules, "options": {"ftol": 1e-13, "maxiter": 500}}
by_scipy = minimize(lambda v: (v @ Q @ v, 2 * Q @ v), np.full(120, 0.01), jac=True, method="SLSQP", **settings)
np.testing.assert_allclose(portfolios[4], signs @ by_scipy.x, atol=1e-4)
