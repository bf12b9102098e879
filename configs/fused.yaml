description: A fused penalty on the differences of neighbouring coefficients.
takes: about 10 seconds

data: {dataset: diabetes, center: true, scale: true}
lam_ratio: 0.05
models:
  - name: fused
    extends: [ds, ds1, ds2, ds3]
    penalty: norm1(beta) + 0.5 * norm1(diff(beta))
solvers: [auto, highs-barrier]
