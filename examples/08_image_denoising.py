"""
De-noising an image
===================

Can we remove the noise from a picture without blurring its edges?

Total variation (Rudin, Osher and Fatemi, 1992) charges for the differences between neighbouring pixels. A sharp edge
costs no more than a gradual one of the same height, so edges survive. In the form that treats rows and columns apart,
it minimises ½‖U − Y‖² + λ times the sum of the differences' absolute values.
"""

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
from scipy.ndimage import gaussian_filter

import dantzig_lab as dl

row, column = np.mgrid[:96, :96]
clean = 0.15 + 0.7 * (np.hypot(row - 36, column - 60) < 24)
clean[50:85, 12:52] = 0.55
clean[12:40, 12:20] = 1.0
Y = clean + 0.2 * np.random.default_rng(0).standard_normal(clean.shape)
lam = 0.2

m = pyo.ConcreteModel()
m.U = pyo.Var(range(96), range(96))
U = dl.mat(m.U)
variation = dl.norm1(dl.diff(U, axis=0)) + dl.norm1(dl.diff(U, axis=1))
m.cost = pyo.Objective(expr=dl.sum_squares(U - Y) / 2 + lam * variation)
restored = dl.solve_model(m).variables["U"].to_numpy()

pictures = {"Noisy": Y, "Blurred": gaussian_filter(Y, 1.5), "Total variation": restored}
figure, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for panel, (name, picture) in zip(panels, pictures.items(), strict=True):
    panel.imshow(picture, cmap="gray", vmin=0, vmax=1)
    panel.set_title(f"{name}: error {np.sqrt(np.mean((picture - clean) ** 2)):.3f}")
    panel.axis("off")
plt.show()

# %%
# The check is projected gradient descent on the dual problem, in plain NumPy. It is simple, and slow to gain digits.

down, across = np.zeros((95, 96)), np.zeros((96, 95))
for _ in range(15_000):
    by_descent = Y + np.diff(down, axis=0, prepend=0, append=0) + np.diff(across, axis=1, prepend=0, append=0)
    down = np.clip(down + np.diff(by_descent, axis=0) / 4.1, -lam, lam)
    across = np.clip(across + np.diff(by_descent, axis=1) / 4.1, -lam, lam)
np.testing.assert_allclose(restored, by_descent, atol=1e-3)
