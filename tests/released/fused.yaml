description: A fused penalty on the differences of neighbouring coefficients.
takes: about 5 seconds

data: {dataset: diabetes, center: true, scale: true}
lam_ratio: 0.05
models:
  - {file: extensions.py, function: fused, params: {weight: 0.5}, extends: [ds, ds1, ds2, ds3]}
solvers: [auto, highs-barrier]
