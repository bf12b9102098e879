import dantzig_lab as dl
from dantzig_lab.core.generators import generate

data = generate(n=60, p=200, T=8)
X, y = data.X, data.y

solution = dl.solve(X, y, 3e-3, model="ds2", solver="auto", options={})
several = dl.solve(X, y, [1e-2, 3e-3], "bpdn", "greedy")
path = dl.path(X, y, model="ds2", lam_min=3e-3)
assert abs(path.at(3e-3) - solution.beta).max() < 1e-9
path.plot().figure.savefig("path.png")
