description: Table 1 of the paper, with 15 interior iterations or T greedy steps on dense orthogonal X.
takes: about 25 minutes

data:
  - {generator: orthogonal, n: 120, p: 512, T: 20}
  - {generator: orthogonal, n: 240, p: 1024, T: 40}
  - {generator: orthogonal, n: 360, p: 1536, T: 60}
  - {generator: orthogonal, n: 480, p: 2048, T: 80}
  - {generator: orthogonal, n: 720, p: 3072, T: 120}
  - {generator: orthogonal, n: 960, p: 4096, T: 160}
lam: 3e-3
models:
  - ds
  - ds1
  - ds2
  - bpdn
  - {name: bpdn-bounded, file: extensions.py, function: bounded_residual, extends: bpdn}
solvers:
  - {name: dense-barrier, options: {max_iterations: 15, working_set: false}}
  - {name: highs-barrier, options: {max_iterations: 15, working_set: false, run_crossover: "off", time_limit: 30}}
  - {name: ipopt, options: {max_iterations: 15, working_set: false, time_limit: 30}}
  - {name: greedy, options: {max_iterations: T, working_set: false}, models: [bpdn]}
  - {name: auto, models: [ds2, bpdn]}

report:
  tables:
    - title: "Table 1"
      note: Wall seconds for 15 interior iterations or T greedy steps. HiGHS and Ipopt stop at 30 s.
      credit: Friedlander and Saunders (2007), Table 1. CPU seconds on a 2007 machine, a 3.2 GHz Pentium 4.
      rows: [n, p, T]
      columns:
        - label: DS dense
          where: {model: ds, solver: dense-barrier}
          ratio_to: BPDN greedy
          published_as: DS l1magic
          published: {120: 1.2, 240: 6.9, 360: 20.8, 480: 46.9, 720: 149.4, 960: 349.1}
        - {label: DS HiGHS, where: {model: ds, solver: highs-barrier}}
        - {label: DS Ipopt, where: {model: ds, solver: ipopt}}
        - label: DS1 dense
          where: {model: ds1, solver: dense-barrier}
          ratio_to: BPDN greedy
          published_as: DS1 Pdco
          published: {120: 2.7, 240: 16.1, 360: 48.9, 480: 110.7, 720: 349.7, 960: 814.0}
        - {label: DS1 HiGHS, where: {model: ds1, solver: highs-barrier}}
        - {label: DS1 Ipopt, where: {model: ds1, solver: ipopt}}
        - label: DS2 dense
          where: {model: ds2, solver: dense-barrier}
          ratio_to: BPDN greedy
          published_as: DS2 Pdco
          published: {120: 3.9, 240: 24.5, 360: 75.6, 480: 171.3, 720: 550.1, 960: 1275.7}
        - label: DS2 HiGHS
          where: {model: ds2, solver: highs-barrier}
          ratio_to: BPDN greedy
          published_as: DS2 Cplex
          published: {120: 1.7, 240: 16.5, 360: 58.1, 480: 122.8, 720: 391.6, 960: 855.4}
        - {label: DS2 Ipopt, where: {model: ds2, solver: ipopt}}
        - label: BPDN dense
          where: {model: bpdn, solver: dense-barrier}
          ratio_to: BPDN greedy
          published_as: BPDN Pdco
          published: {120: 0.2, 240: 1.0, 360: 2.4, 480: 5.0, 720: 14.6, 960: 31.8}
        - label: BPDN HiGHS
          where: {model: bpdn, solver: highs-barrier}
          ratio_to: BPDN greedy
          published_as: BPDN Cplex
          published: {120: 0.5, 240: 4.9, 360: 15.3, 480: 34.3, 720: 109.6, 960: 245.3}
        - {label: BPDN Ipopt, where: {model: bpdn, solver: ipopt}}
        - label: BPDN greedy
          where: {model: bpdn, solver: greedy}
          published_as: BPDN Greedy
          published: {120: 0.1, 240: 0.2, 360: 0.4, 480: 1.0, 720: 3.4, 960: 9.2}
    - title: "The gap reached"
      note: The relative duality gap after those iterations.
      rows: [n, p, T]
      columns:
        - {label: DS dense, where: {model: ds, solver: dense-barrier}, value: gap}
        - {label: DS HiGHS, where: {model: ds, solver: highs-barrier}, value: gap}
        - {label: DS Ipopt, where: {model: ds, solver: ipopt}, value: gap}
        - {label: DS1 dense, where: {model: ds1, solver: dense-barrier}, value: gap}
        - {label: DS1 HiGHS, where: {model: ds1, solver: highs-barrier}, value: gap}
        - {label: DS1 Ipopt, where: {model: ds1, solver: ipopt}, value: gap}
        - {label: DS2 dense, where: {model: ds2, solver: dense-barrier}, value: gap}
        - {label: DS2 HiGHS, where: {model: ds2, solver: highs-barrier}, value: gap}
        - {label: DS2 Ipopt, where: {model: ds2, solver: ipopt}, value: gap}
        - {label: BPDN dense, where: {model: bpdn, solver: dense-barrier}, value: gap}
        - {label: BPDN HiGHS, where: {model: bpdn, solver: highs-barrier}, value: gap}
        - {label: BPDN Ipopt, where: {model: bpdn, solver: ipopt}, value: gap}
        - {label: BPDN greedy, where: {model: bpdn, solver: greedy}, value: gap}
    - title: "To a certified optimum"
      note: Wall seconds with auto, certificate included, and what T greedy steps find of the true support.
      rows: [n, p, T]
      columns:
        - {label: DS, where: {model: ds2, solver: auto}, value: total_s, ratio_to: BPDN}
        - {label: BPDN, where: {model: bpdn, solver: auto}, value: total_s}
        - {label: BPDN nonzeros, where: {model: bpdn, solver: auto}, value: nonzeros}
        - {label: found in T steps, where: {model: bpdn, solver: greedy}, value: recovered}
    - title: "BPDN with bounds on r"
      note: Wall seconds for 15 iterations, without and with ‖r‖∞ ≤ ‖y‖₂.
      rows: [n, p, T]
      columns:
        - {label: dense, where: {model: bpdn, solver: dense-barrier}}
        - {label: dense bounded, where: {model: bpdn-bounded, solver: dense-barrier}, ratio_to: dense}
        - {label: HiGHS, where: {model: bpdn, solver: highs-barrier}}
        - {label: HiGHS bounded, where: {model: bpdn-bounded, solver: highs-barrier}, ratio_to: HiGHS}
        - {label: Ipopt, where: {model: bpdn, solver: ipopt}}
        - {label: Ipopt bounded, where: {model: bpdn-bounded, solver: ipopt}, ratio_to: Ipopt}
