import pyomo.environ as pyo
from sklearn.datasets import load_diabetes

import dantzig_lab as dl

X, y = load_diabetes(return_X_y=True)
print(dl.solve(X, y, 50))  # min ‖β‖₁ subject to ‖Xᵀ(y − Xβ)‖∞ ≤ 50

m = dl.build("ds1", X, y, 50)
m.budget = pyo.Constraint(expr=sum(m.beta[j] for j in range(4)) <= 500)
print(dl.solve_model(m))

print(dl.DantzigSelectorCV().fit(X, y).coef_)
