"""
The Dantzig selector beside the Lasso
=====================================

Twenty of 512 coefficients are ±1, and there are only 120 noisy measurements. Do the two methods find the same ones?

This is the test problem of Friedlander and Saunders (2007). With r = y − Xβ, the models are

- the Dantzig selector: minimise ‖β‖₁ subject to ‖Xᵀr‖∞ ≤ λ;
- basis pursuit de-noising, or the Lasso: minimise λ‖β‖₁ + ½‖r‖².
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import linprog
from sklearn.linear_model import Lasso

import dantzig_lab as dl
from dantzig_lab.data.generators import generate

data = generate(n=120, p=512, T=20, seed=0)
X, y, lam = data.X, data.y, 3e-3

dantzig = dl.solve(X, y, lam, {"minimize": "norm1(beta)", "subject_to": "norm_inf(X.T @ r) <= lam"})
lasso = dl.solve(X, y, lam, {"minimize": "lam * norm1(beta) + sum_squares(r) / 2"})

figure, panels = plt.subplots(2, figsize=(7.5, 4.6), sharex=True, layout="constrained")
true = np.flatnonzero(data.true_beta)
for panel, name, solution in zip(panels, ("Dantzig selector", "Lasso"), (dantzig, lasso), strict=True):
    panel.vlines(range(512), 0, solution.beta, label="estimate")
    panel.plot(true, data.true_beta[true], "o", color="C1", fillstyle="none", label="truth")
    panel.set(title=f"{name}: {solution.nonzeros} nonzeros", ylabel="β")
    print(f"{name}: {solution.status}, {np.sum(abs(solution.beta[true]) > 0.5)} of the 20 found")
panels[1].set_xlabel("predictor")
figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
plt.show()

# %%
# Both find all twenty, and add many tiny values. SciPy's LP solver and scikit-learn's Lasso confirm the answers.

G, h = X.T @ X, X.T @ y
by_scipy = linprog(np.ones(1024), np.block([[G, -G], [-G, G]]), np.r_[lam + h, lam - h])
by_sklearn = Lasso(alpha=lam / 120, fit_intercept=False, tol=1e-12, max_iter=100_000).fit(X, y)
np.testing.assert_allclose(dantzig.objective, by_scipy.fun, rtol=1e-6)
np.testing.assert_allclose(lasso.beta, by_sklearn.coef_, atol=1e-6)
