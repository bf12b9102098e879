description: Adaptive ℓ1, weighted by the marginal correlations.
takes: about 5 seconds

data: {dataset: diabetes, center: true, scale: true}
lam_ratio: 0.05
models:
  - {file: extensions.py, function: adaptive_weights, params: {power: 1}, extends: [ds, ds1, ds2, ds3]}
solvers: [auto, highs-barrier]
