description: Table 2 of the paper, with dual simplex on DS2 at three loose tolerances.
takes: about 9 minutes

data:
  - {generator: orthogonal, n: 120, p: 512, T: 20}
  - {generator: orthogonal, n: 240, p: 1024, T: 40}
  - {generator: orthogonal, n: 360, p: 1536, T: 60}
  - {generator: orthogonal, n: 480, p: 2048, T: 80}
  - {generator: orthogonal, n: 720, p: 3072, T: 120}
  - {generator: orthogonal, n: 960, p: 4096, T: 160}
lam: 3e-3
models: [ds2]
solvers:
  - name: highs-simplex
    label: highs 0.1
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
    label: highs 0.01
    options: {<<: *paper, primal_feasibility_tolerance: 0.01, dual_feasibility_tolerance: 0.01}
  - name: highs-simplex
    label: highs 0.001
    options: {<<: *paper, primal_feasibility_tolerance: 0.001, dual_feasibility_tolerance: 0.001}
  - {name: ds-simplex, label: ds-simplex 0.1, options: {feasibility_tolerance: 0.1, working_set: false}}
  - {name: ds-simplex, label: ds-simplex 0.01, options: {feasibility_tolerance: 0.01, working_set: false}}
  - {name: ds-simplex, label: ds-simplex 0.001, options: {feasibility_tolerance: 0.001, working_set: false}}
time_limit: 900

report:
  tables:
    - title: "Table 2"
      note: HiGHS dual simplex at each tolerance. The violation is ‖Xᵀr‖∞ − λ, recomputed.
      credit: Friedlander and Saunders (2007), Table 2. CPU seconds on a 2007 machine, a 3.2 GHz Pentium 4.
      rows: [n, p, T]
      columns:
        - label: "itns 0.1"
          where: {solver: highs 0.1}
          value: iterations
          published: {120: 20, 240: 58, 360: 187, 480: 163, 720: 356, 960: 965}
        - label: "|S| 0.1"
          where: {solver: highs 0.1}
          value: nonzeros
          published: {120: 20, 240: 56, 360: 134, 480: 122, 720: 223, 960: 414}
        - label: "time 0.1"
          where: {solver: highs 0.1}
          value: solve_s
          published: {120: 0.1, 240: 0.4, 360: 2.3, 480: 3.4, 720: 15.3, 960: 80.2}
        - {label: "violation 0.1", where: {solver: highs 0.1}, value: excess}
        - label: "itns 0.01"
          where: {solver: highs 0.01}
          value: iterations
          ratio_to: "itns 0.1"
          published: {120: 20, 240: 67, 360: 655, 480: 549, 720: 1414, 960: 6226}
        - label: "|S| 0.01"
          where: {solver: highs 0.01}
          value: nonzeros
          ratio_to: "|S| 0.1"
          published: {120: 20, 240: 57, 360: 156, 480: 211, 720: 317, 960: 488}
        - label: "time 0.01"
          where: {solver: highs 0.01}
          value: solve_s
          ratio_to: "time 0.1"
          published: {120: 0.1, 240: 0.4, 360: 7.8, 480: 11.1, 720: 65.0, 960: 574.9}
        - {label: "violation 0.01", where: {solver: highs 0.01}, value: excess}
        - label: "itns 0.001"
          where: {solver: highs 0.001}
          value: iterations
          ratio_to: "itns 0.1"
          published: {120: 86, 240: 405, 360: 1231, 480: 1277, 720: 3006, 960: 9229}
        - label: "|S| 0.001"
          where: {solver: highs 0.001}
          value: nonzeros
          ratio_to: "|S| 0.1"
          published: {120: 63, 240: 150, 360: 215, 480: 275, 720: 420, 960: 567}
        - label: "time 0.001"
          where: {solver: highs 0.001}
          value: solve_s
          ratio_to: "time 0.1"
          published: {120: 0.2, 240: 2.3, 360: 15.1, 480: 26.7, 720: 146.6, 960: 891.6}
        - {label: "violation 0.001", where: {solver: highs 0.001}, value: excess}
    - title: "Table 2 with ds-simplex"
      note: The specialised method, stopped at the same violations.
      rows: [n, p, T]
      columns:
        - {label: "itns 0.1", where: {solver: ds-simplex 0.1}, value: iterations}
        - {label: "|S| 0.1", where: {solver: ds-simplex 0.1}, value: nonzeros}
        - {label: "time 0.1", where: {solver: ds-simplex 0.1}, value: solve_s}
        - {label: "violation 0.1", where: {solver: ds-simplex 0.1}, value: excess}
        - {label: "itns 0.01", where: {solver: ds-simplex 0.01}, value: iterations}
        - {label: "|S| 0.01", where: {solver: ds-simplex 0.01}, value: nonzeros}
        - {label: "time 0.01", where: {solver: ds-simplex 0.01}, value: solve_s}
        - {label: "violation 0.01", where: {solver: ds-simplex 0.01}, value: excess}
        - {label: "itns 0.001", where: {solver: ds-simplex 0.001}, value: iterations}
        - {label: "|S| 0.001", where: {solver: ds-simplex 0.001}, value: nonzeros}
        - {label: "time 0.001", where: {solver: ds-simplex 0.001}, value: solve_s}
        - {label: "violation 0.001", where: {solver: ds-simplex 0.001}, value: excess}
