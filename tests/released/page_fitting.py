from sklearn.datasets import load_diabetes

frame = load_diabetes(as_frame=True, scaled=False).frame
frame.to_csv("patients.csv")
frame.head().to_csv("new.csv")

import dantzig_lab as dl

X, y = frame.drop(columns="target"), frame["target"]
fit = dl.DantzigSelectorCV(standardize=True, rule="1se").fit(X, y)
print(fit.lam_, fit.feature_names_in_[fit.support_], fit.solution_)

import numpy as np
from sklearn.linear_model import Lasso

ours, theirs = dl.BasisPursuitDenoising(lam=len(y) * 2.0), Lasso(alpha=2.0, tol=1e-12, max_iter=100_000)
assert np.allclose(ours.fit(X, y).coef_, theirs.fit(X, y).coef_)
