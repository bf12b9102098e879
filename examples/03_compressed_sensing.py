"""
Compressed sensing
==================

A signal of 1000 points is a sum of six cosines, and we see only 80 of the points. Can we recover the rest?

There are 1000 possible cosines and 80 equations, so many combinations fit exactly. Basis pursuit takes the one whose
coefficients have the least 1-norm (Candès, Romberg and Tao, 2006): minimise ‖c‖₁ subject to Ac = the samples.
"""

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
from scipy.fft import idct

import dantzig_lab as dl

rng = np.random.default_rng(1)
cosines = idct(np.eye(1000), norm="ortho", axis=0)
true = np.zeros(1000)
true[[7, 19, 33, 58, 90, 141]] = [9, -7, 6, 5, -4, 3]
signal = cosines @ true
seen = np.sort(rng.choice(1000, 80, replace=False))

m = pyo.ConcreteModel()
m.c = pyo.Var(range(1000))
c = dl.vec(m.c)
m.size = pyo.Objective(expr=dl.norm1(c))
m.samples = pyo.Constraint(expr=cosines[seen] @ c == signal[seen])
recovered = cosines @ dl.solve_model(m).variables["c"].to_numpy()

least_squares = cosines @ np.linalg.lstsq(cosines[seen], signal[seen])[0]
figure, panels = plt.subplots(2, figsize=(7.5, 4.6), sharex=True, sharey=True, layout="constrained")
for panel, name, estimate in zip(panels, ("Least 1-norm", "Least 2-norm"), (recovered, least_squares), strict=True):
    panel.plot(signal, color="0.8", linewidth=4, label="signal")
    panel.plot(estimate, linewidth=1, label="recovered")
    panel.plot(seen, signal[seen], "k.", label="samples")
    panel.set_title(name)
figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
plt.show()

# %%
# The check is the signal itself, of which the model saw 8%.

print(f"largest error: {np.abs(recovered - signal).max():.0e}")
np.testing.assert_allclose(recovered, signal, atol=1e-8)
