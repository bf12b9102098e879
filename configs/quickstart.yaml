description: The paper's four models on four solvers, on generated data and on the diabetes data.
takes: about 25 seconds

data:
  - {generator: orthogonal, n: 120, p: 512, T: 20, seed: 0, lam: 3e-3}
  - {dataset: diabetes, center: true, scale: true, lam_ratio: 0.05}
models: [ds, ds1, ds2, ds3]
solvers: [highs-simplex, highs-barrier, ipopt, greedy]
