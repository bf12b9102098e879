"""
Quantile regression
===================

Richer households spend more on food, and they also differ more from each other. What is a low, a typical and a high
spend at each income?

The curve below which a share τ of the points lie minimises Σ τ·max(r, 0) + (1 − τ)·max(−r, 0), where r is the residual
(Koenker and Bassett, 1978). Here the curve is a spline, and the households are simulated.
"""

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
from sklearn.linear_model import QuantileRegressor
from sklearn.preprocessing import SplineTransformer

import dantzig_lab as dl

rng = np.random.default_rng(0)
income = np.sort(rng.uniform(10, 100, 800))
spend = 1.5 * np.sqrt(income) * rng.lognormal(0, 0.1 + income / 400)
X = SplineTransformer(n_knots=3).fit_transform(income[:, None])


def quantile_curve(tau):
    m = pyo.ConcreteModel()
    m.beta = pyo.Var(range(X.shape[1]))
    r = spend - X @ dl.vec(m.beta)
    m.loss = pyo.Objective(expr=(tau * dl.pos(r) + (1 - tau) * dl.pos(-r)).sum())
    return X @ dl.solve_model(m).beta


curves = {tau: quantile_curve(tau) for tau in (0.9, 0.5, 0.1)}
figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
axes.plot(income, spend, ".", color="0.75")
for tau, curve in curves.items():
    axes.plot(income, curve, linewidth=2, label=f"τ = {tau}")
    print(f"τ = {tau}: {np.mean(spend < curve):.1%} of the households are below the curve")
axes.set(xlabel="income", ylabel="spend on food")
axes.legend()
plt.show()

# %%
# scikit-learn has the same estimator.

for tau, curve in curves.items():
    by_sklearn = QuantileRegressor(quantile=tau, alpha=0, fit_intercept=False).fit(X, spend)
    np.testing.assert_allclose(curve, by_sklearn.predict(X), atol=1e-6)
