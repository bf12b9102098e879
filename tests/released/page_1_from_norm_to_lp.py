import numpy as np
import pyomo.environ as pyo

import dantzig_lab as dl

X = np.array([[1.0, 0.5], [0.0, 1.0]])
y = np.array([2.0, 0.2])
lam = 0.5

m = pyo.ConcreteModel()
m.beta, m.u = pyo.Var([0, 1]), pyo.Var([0, 1])
m.size = pyo.Objective(expr=m.u[0] + m.u[1])
m.above = pyo.Constraint([0, 1], rule=lambda m, j: -m.u[j] <= m.beta[j])
m.below = pyo.Constraint([0, 1], rule=lambda m, j: m.beta[j] <= m.u[j])
m.correlation = pyo.Constraint(
    [0, 1], rule=lambda m, j: (-lam, X[:, j] @ y - dl.dot(X[:, j] @ X, m.beta), lam)
)
solution = dl.solve_model(m, "highs-simplex")
assert np.allclose(solution.beta, [1.5, 0])

import matplotlib.pyplot as plt

signs = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]])
corners = np.linalg.solve(X.T @ X, (X.T @ y - lam * signs).T)
plt.figure(figsize=(6, 4.4), layout="constrained")
plt.fill(*corners, alpha=0.4, label="‖Xᵀr‖∞ ≤ λ")
plt.fill([1.5, 0, -1.5, 0], [0, 1.5, 0, -1.5], fill=False, label="‖β‖₁ = 1.5")
plt.plot(*solution.beta, "ko", label="optimum")
plt.gca().set(xlabel="β₀", ylabel="β₁", aspect="equal")
plt.legend()
plt.savefig("feasible-set.png")

assert np.abs(X.T @ y).max() == 2
assert dl.solve(X, y, 2.0).nonzeros == 0
assert dl.solve(X, y, 1.99).nonzeros == 1
