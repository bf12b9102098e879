import numpy as np

import dantzig_lab as dl
from dantzig_lab.core.generators import generate

data = generate(n=30, p=120, T=4)
X, y, lam = data.X, data.y, 3e-3
solution = dl.solve(X, y, lam)
beta, z = solution.beta, solution.dual

assert np.abs(X.T @ (y - X @ beta)).max() <= lam * (1 + 1e-9)  # β is feasible
assert np.abs(X.T @ X @ z).max() <= 1 + 1e-9  # z is feasible
assert np.isclose(np.abs(beta).sum(), y @ X @ z - lam * np.abs(z).sum())  # and there is no gap

early = dl.solve(X, y, lam, solver="ds-simplex", options={"max_iterations": 3})
print(early)
assert early.objective < solution.objective and early.violation > 1

assert np.isclose(dl.solve(X, y, lam, "dsdual").objective, -lam * solution.objective)

slope = (dl.solve(X, y, lam + 1e-9).objective - solution.objective) / 1e-9
assert np.isclose(slope, -np.abs(z).sum(), rtol=1e-4)
