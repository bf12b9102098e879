"""
Which genes matter, and how sure are we?
========================================

We have simulated the activity of 160 genes in 120 patients. Five of the genes affect the outcome.

The Dantzig selector picks candidates, but it shrinks their coefficients and gives no error bars. De-biasing (Zhang and
Zhang, 2014; Javanmard and Montanari, 2014) undoes the shrinkage, and gives every gene an interval.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import dantzig_lab as dl

rng = np.random.default_rng(3)
n, p = 120, 160
correlation = 0.4 ** np.abs(np.subtract.outer(range(p), range(p)))
genes = [f"gene {j}" for j in range(p)]
X = pd.DataFrame(rng.standard_normal((n, p)) @ np.linalg.cholesky(correlation).T, columns=genes)
true = pd.Series(0.0, genes)
true.iloc[[20, 45, 70, 110, 133]] = [1.4, -1.2, 1.0, 0.9, -0.8]
y = X @ true + rng.standard_normal(n)

fit = dl.DantzigSelector(sigma=0.7, standardize=True).fit(X, y)
table = dl.debias(fit, X, y, level=0.95)
strongest = table.nsmallest(12, "p_value")
print(strongest.head(7).round(3))

figure, axes = plt.subplots(figsize=(7, 4.2), layout="constrained")
width = strongest["upper"] - strongest["estimate"]
axes.errorbar(strongest["estimate"], strongest.index, xerr=width, fmt="o", label="de-biased, with 95% interval")
axes.plot(pd.Series(fit.coef_, genes)[strongest.index], strongest.index, "x", label="Dantzig selector")
axes.plot(true[strongest.index], strongest.index, "k|", markersize=14, label="truth")
axes.axvline(0, color="0.7", zorder=0)
axes.invert_yaxis()
axes.set_xlabel("effect on the outcome")
axes.legend(loc="lower left")
plt.show()

# %%
# The last seven are there by chance: among 160 genes, about 8 intervals miss the truth. So a discovery needs a p-value
# below 0.05 / 160. The checks are the truth, and least squares by someone who knew the five genes.

is_covered = (table["lower"] <= true) & (true <= table["upper"])
discovered = table.index[table["p_value"] < 0.05 / p]
oracle = np.linalg.lstsq(X.loc[:, true != 0], y)[0]
print(f"{is_covered.mean():.1%} of the intervals hold the truth")
assert 0.92 < is_covered.mean() < 0.99
assert list(discovered) == list(true.index[true != 0])
np.testing.assert_allclose(table["estimate"][discovered], oracle, atol=0.25)
