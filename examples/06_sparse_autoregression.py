"""
A sparse autoregression
=======================

Forty series move together. Which of them drive which, one step later?

The model is xₜ₊₁ = Aᵀxₜ + noise, with a sparse A. If S is the covariance of xₜ, and S₁ that of xₜ with xₜ₊₁, then
SA = S₁. Han, Lu and Liu (2015) ask for that to hold nearly: minimise Σ|Aᵢⱼ| subject to ‖SA − S₁‖∞ ≤ λ, where the norm
is the largest entry.
"""

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
from scipy.optimize import linprog

import dantzig_lab as dl

rng = np.random.default_rng(0)
p, steps, lam = 40, 300, 0.2
true = 0.45 * np.eye(p) + 0.4 * rng.choice([-1, 0, 1], (p, p), p=[0.015, 0.97, 0.015]) * (1 - np.eye(p))
series = rng.standard_normal((steps, p))
for t in range(1, steps):
    series[t] += series[t - 1] @ true
S = series[:-1].T @ series[:-1] / (steps - 1)
S1 = series[:-1].T @ series[1:] / (steps - 1)

m = pyo.ConcreteModel()
m.A = pyo.Var(range(p), range(p))
A = dl.mat(m.A)
m.size = pyo.Objective(expr=dl.norm1(A))
m.moments = pyo.Constraint(expr=abs(S @ A - S1) <= lam)
solution = dl.solve_model(m)

matrices = {"Truth": true, "Sparse estimate": solution.variables["A"], "Least squares": np.linalg.solve(S, S1)}
figure, panels = plt.subplots(1, 3, figsize=(9, 3.1), sharey=True, layout="constrained")
for panel, (name, matrix) in zip(panels, matrices.items(), strict=True):
    picture = panel.imshow(matrix, cmap="RdBu_r", vmin=-0.5, vmax=0.5)
    panel.set(title=name, xlabel="effect")
    print(f"{name}: error {np.linalg.norm(matrix - true):.2f}")
panels[0].set_ylabel("cause")
figure.colorbar(picture)
plt.show()

# %%
# The columns of A do not interact, so SciPy can check them one at a time.

rows = np.block([[S, -S], [-S, S]])
by_scipy = sum(linprog(np.ones(2 * p), rows, np.r_[lam + column, lam - column]).fun for column in S1.T)
np.testing.assert_allclose(solution.objective, by_scipy, rtol=1e-7)
