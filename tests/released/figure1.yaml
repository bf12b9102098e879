description: Figure 1 of the paper, with significant and small values at two simplex tolerances.
takes: about 10 seconds

data: {generator: orthogonal, n: 240, p: 1024, T: 40}
lam: 3e-3
models: [ds2]
solvers:
  - name: highs-simplex
    label: tol 0.1
    options: &paper
      scale: false                          # the tolerances are absolute, in the paper's units
      working_set: false
      basis: [r, s]                         # (5.1)
      presolve: "off"
      simplex_strategy: 1                   # dual simplex
      simplex_scale_strategy: 0             # no scaling
      simplex_dual_edge_weight_strategy: 2  # steepest edge
      primal_feasibility_tolerance: 0.1
      dual_feasibility_tolerance: 0.1
  - name: highs-simplex
    label: tol 0.001
    options: {<<: *paper, primal_feasibility_tolerance: 0.001, dual_feasibility_tolerance: 0.001}

report:
  figures:
    - {name: figure1, kind: coefficients, by: solver, title: "Dual simplex on DS2, 240 × 1024, T = 40"}
  tables:
    - title: Figure 1 in numbers
      credit: Friedlander and Saunders (2007), Table 2. CPU seconds on a 2007 machine, a 3.2 GHz Pentium 4.
      rows: [n, p, T]
      columns:
        - {label: itns 0.1, where: {solver: tol 0.1}, value: iterations, published: {240: 58}}
        - {label: "|S| 0.1", where: {solver: tol 0.1}, value: nonzeros, published: {240: 56}}
        - {label: itns 0.001, where: {solver: tol 0.001}, value: iterations, published: {240: 405}, ratio_to: itns 0.1}
        - {label: "|S| 0.001", where: {solver: tol 0.001}, value: nonzeros, published: {240: 150}, ratio_to: "|S| 0.1"}
