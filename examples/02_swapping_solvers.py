"""
Swapping solvers from a config
==============================

One problem can be written as several linear programs, and each can go to several solvers. Which pair is quickest?

A config lists them, and the runner tries every pair. ``ds``, ``ds1`` and ``ds2`` are the three formulations of the
Dantzig selector in Friedlander and Saunders (2007).
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import linprog

import dantzig_lab as dl
from dantzig_lab.data.generators import generate

CONFIG = """
data: {generator: orthogonal, n: 50, p: 200, T: 8, seed: 0}
lam: 3e-3
models: [ds, ds1, ds2]
solvers: [highs-simplex, highs-barrier, clarabel, ds-simplex]
"""

with tempfile.TemporaryDirectory() as folder:
    Path(folder, "pairs.yaml").write_text(CONFIG)
    command = [sys.executable, "-m", "dantzig_lab.runners.cli"]  # the same as `dantzig-lab`
    subprocess.run([*command, "run", "pairs.yaml"], cwd=folder, check=True, capture_output=True)
    results = dl.load_results(Path(folder, "results", "pairs"))

print(results.pivot(index="model", columns="solver", values="objective"))
seconds = results.pivot(index="solver", columns="model", values="solve_s")
seconds.plot.barh(logx=True, xlabel="seconds to solve", ylabel="", figsize=(7, 3.8))
plt.tight_layout()
plt.show()

# %%
# The times differ, and the answers must not. All twelve are checked against SciPy.

data = generate(n=50, p=200, T=8, seed=0)
G, h = data.X.T @ data.X, data.X.T @ data.y
by_scipy = linprog(np.ones(400), np.block([[G, -G], [-G, G]]), np.r_[3e-3 + h, 3e-3 - h])
assert (results["status"] == "optimal").all()
np.testing.assert_allclose(results["objective"], by_scipy.fun, rtol=1e-6)
