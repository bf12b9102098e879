description: The paper's four formulations on four solvers, on the diabetes data and on generated data.
takes: about 40 seconds

data:
  - {dataset: diabetes, center: true, scale: true, lam_ratio: 0.05}
  - {name: 120 x 512, generator: orthogonal, n: 120, p: 512, T: 20, seed: 0, lam: 3e-3}

# ds, ds1 and ds2 are one problem, the Dantzig selector, as three LPs. ds3 is the Lasso, a QP.
models: [ds, ds1, ds2, ds3]

solvers:
  - {name: highs-simplex, models: [ds, ds1, ds2]}  # the simplex method is for LPs
  - highs-barrier
  - ipopt
  - {name: greedy, models: [ds3]}  # it solves only the Lasso

report:
  brief: true
  tables:
    - title: Seconds to solve
      rows: [data, model]
      columns:
        - {label: highs-simplex, where: {solver: highs-simplex}}
        - {label: highs-barrier, where: {solver: highs-barrier}}
        - {label: ipopt, where: {solver: ipopt}}
        - {label: greedy, where: {solver: greedy}}
