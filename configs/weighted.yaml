description: Adaptive ℓ1, which charges a predictor less the more it correlates with y.
takes: about 10 seconds

data: {dataset: diabetes, center: true, scale: true}
lam_ratio: 0.05
models:
  - name: adaptive_weights
    extends: [ds, ds1, ds2, ds3]
    penalty: norm_inf(X.T @ y) * norm1(beta / abs(X.T @ y))
solvers: [auto, highs-barrier]
