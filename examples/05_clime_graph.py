"""
A graph of direct dependence, by CLIME
======================================

Thirty sensors are linked in a network, and each reading is correlated with many others. Which are linked directly?

For Gaussian data, two variables are independent given the rest exactly where the inverse of the covariance matrix S has
a zero. CLIME (Cai, Liu and Luo, 2011) estimates that inverse: minimise Σ|Bᵢⱼ| subject to ‖SB − I‖∞ ≤ λ, where the norm
is the largest entry.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import linprog

import dantzig_lab as dl

rng = np.random.default_rng(0)
p, lam = 30, 0.15
links = np.zeros((p, p), bool)
links[range(p), np.roll(range(p), 1)] = True
links[[0, 3, 8, 12], [15, 21, 26, 19]] = True
links |= links.T
readings = rng.multivariate_normal(np.zeros(p), np.linalg.inv(np.eye(p) - 0.36 * links), 1000)
readings /= readings.std(axis=0)

fit = dl.CLIME(lam).fit(readings)
S = np.cov(readings.T, bias=True)
graphs = {"The true links": links, "Correlation above 0.15": abs(S) > lam, "CLIME": fit.precision_ != 0}

angles = 2 * np.pi * np.arange(p) / p
figure, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for panel, (name, graph) in zip(panels, graphs.items(), strict=True):
    pairs = np.argwhere(np.triu(graph, 1))
    for pair in pairs:
        panel.plot(np.cos(angles[pair]), np.sin(angles[pair]), color="C0" if links[*pair] else "C3", linewidth=1)
    panel.plot(np.cos(angles), np.sin(angles), "k.")
    panel.set(title=name, aspect="equal")
    panel.axis("off")
    print(f"{name}: {links[*pairs.T].sum()} true links, and {(~links[*pairs.T]).sum()} false ones")
plt.show()

# %%
# Each column of B is a linear program of its own, which SciPy can solve too.

rows = np.block([[S, -S], [-S, S]])
by_scipy = sum(linprog(np.ones(2 * p), rows, np.r_[lam + unit, lam - unit]).fun for unit in np.eye(p))
np.testing.assert_allclose(fit.solution_.objective, by_scipy, rtol=1e-7)
