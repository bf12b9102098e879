import numpy as np

import dantzig_lab as dl
from dantzig_lab.core.generators import generate

data = generate(n=60, p=200, T=8)
X, y, lam = data.X, data.y, 1e-3
lp, qp = dl.solve(X, y, lam, "ds2").beta, dl.solve(X, y, lam, "bpdn").beta

assert np.abs(X.T @ (y - X @ qp)).max() <= lam * (1 + 1e-9)
assert np.abs(qp).sum() > np.abs(lp).sum()
assert np.linalg.norm(y - X @ qp) < np.linalg.norm(y - X @ lp)

simplex = dl.solve(X, y, lam, "ds2", "highs-simplex")
barrier = dl.solve(X, y, lam, "ds2", "dense-barrier")
for each in (simplex, barrier):
    print(each.solver, each.iterations, "iterations,", np.count_nonzero(each.beta), "entries not exactly 0")

assert simplex.iterations > 10 * barrier.iterations
assert np.count_nonzero(simplex.beta) < 60 and np.count_nonzero(barrier.beta) == 200
assert simplex.nonzeros == barrier.nonzeros  # counted above a threshold

def growth(solver):
    before, after = (dl.solve(X, y, each, "bpdn", solver).iterations for each in (10 * lam, lam))
    return after / before


assert growth("greedy") > 1.5 > growth("dense-barrier")
