"""
Which measurements tell a malignant tumour from a benign one?
=============================================================

The Wisconsin breast cancer data have 30 measurements of each of 569 tumours. The logistic Lasso fits the log-odds
of malignancy from a few of them. Cross-validation chooses how few, by the deviance of rows that were held out.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import scale

import dantzig_lab as dl

data = load_breast_cancer()
X = scale(data.data)
diagnosis = data.target_names[data.target]

fit = dl.SparseClassifierCV(rule="1se").fit(X, diagnosis)
print(f"{fit.status_}: {len(fit.support_)} measurements, {fit.score(X, diagnosis):.1%} right")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
left.semilogx(fit.lams_, -fit.score_path_.mean(axis=1))
left.axvline(fit.lam_, color="grey", linestyle=":")
left.set(xlabel="λ", ylabel="deviance of a held-out row")
right.barh(data.feature_names[fit.support_], fit.coef_[0, fit.support_])
right.set_xlabel(f"log-odds of {fit.classes_[1]}, for each standard deviation")
plt.show()

# %%
# scikit-learn finds the same coefficients, with C = 1/λ.

peer = LogisticRegression(
    C=1 / fit.lam_, l1_ratio=1, solver="liblinear", intercept_scaling=1e4, tol=1e-10, max_iter=10_000
)
np.testing.assert_allclose(fit.coef_, peer.fit(X, diagnosis).coef_, atol=1e-3)
