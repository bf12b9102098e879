description: A linear constraint on the sum of the first coefficients.
takes: about 5 seconds

data: {dataset: diabetes, center: true, scale: true}
lam_ratio: 0.05
models:
  - {file: extensions.py, function: budget, params: {first: 4, limit: 500}, extends: [ds, ds1, ds2, ds3]}
solvers: [auto, highs-barrier]
