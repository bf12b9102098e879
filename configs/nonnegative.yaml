description: Non-negative coefficients.
takes: about 10 seconds

data: {dataset: diabetes, center: true, scale: true}
lam_ratio: 0.3
models:
  - name: nonnegative
    extends: [ds, ds1, ds2, ds3]
    subject_to: {nonnegative: beta >= 0}
solvers: [auto, highs-barrier]
