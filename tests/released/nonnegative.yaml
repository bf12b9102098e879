description: Non-negative coefficients.
takes: about 5 seconds

data: {dataset: diabetes, center: true, scale: true}
lam_ratio: 0.3
models:
  - {file: extensions.py, function: nonnegative, extends: [ds, ds1, ds2, ds3]}
solvers: [auto, highs-barrier]
