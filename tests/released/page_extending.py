import pyomo.environ as pyo
from sklearn.datasets import load_diabetes

import dantzig_lab as dl

X, y = load_diabetes(return_X_y=True)
m = dl.build("ds1", X, y - y.mean(), 50)
m.budget = pyo.Constraint(expr=sum(m.beta[j] for j in range(4)) <= 500)
solution = dl.solve_model(m)
print(solution, m.dual[m.budget], pyo.value(m.beta[2]))

m.floor = pyo.Constraint(expr=sum(m.beta[j] for j in range(4)) >= 600)
solution = dl.solve_model(m)
assert solution.status == "infeasible" and set(solution.conflict) == {"budget", "floor"}
