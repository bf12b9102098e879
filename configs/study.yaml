description: What the paper leaves open, namely time against T, sparse X, operators and basis pursuit.
takes: about 6 minutes

data:
  - {name: sparsity, generator: orthogonal, n: 480, p: 2048, T: [10, 20, 40, 80, 160],
     solvers: [T greedy steps, exact greedy, 15 iterations]}
  - {name: sparse, generator: sparse, n: 360, p: 1536, T: 30, density: [0.003, 0.01, 0.03, 0.1],
     solvers: [barrier, simplex]}
  - {name: matrix, generator: dct, n: 1024, p: [4096, 16384], T: 50, solvers: [native, native greedy]}
  - {name: operator, generator: dct, n: 1024, p: [4096, 16384], T: 50, operator: true,
     solvers: [native, native greedy]}
  # Donoho and Tsaig's proportions. With no noise, BPDN at a tiny λ stands in for the homotopy to r = 0.
  - {generator: spherical, n: 400, p: 1000, T: 80, noise: 0, lam: 1e-6,
     solvers: &pursuit [BP barrier, BP HiGHS simplex, BP ds-simplex, BP greedy]}
  - {generator: spherical, n: 800, p: 2000, T: 160, noise: 0, lam: 1e-6, solvers: *pursuit}
  - {generator: spherical, n: 1600, p: 4000, T: 320, noise: 0, lam: 1e-6, solvers: *pursuit}
lam: 3e-3
models: [ds1, ds2, bpdn, bp]
solvers:
  - {name: greedy, label: T greedy steps, options: {max_iterations: T}, models: bpdn}
  - {name: greedy, label: exact greedy, models: bpdn}
  - {name: dense-barrier, label: 15 iterations, options: {max_iterations: 15}, models: [ds1, bpdn]}
  - {name: highs-barrier, label: barrier, models: [ds1, ds2]}
  - {name: highs-simplex, label: simplex, models: [ds1, ds2]}
  - {name: auto, label: native, models: [ds2, bpdn]}
  - {name: greedy, label: native greedy, models: bpdn}
  - {name: dense-barrier, label: BP barrier, models: bp}
  - {name: highs-simplex, label: BP HiGHS simplex, models: bp}
  - {name: ds-simplex, label: BP ds-simplex, models: bp}
  - {name: greedy, label: BP greedy, models: bpdn}
time_limit: 60

report:
  figures:
    - {name: time-against-T, title: Time against T, x: T,
       where: {solver: [T greedy steps, exact greedy, 15 iterations]}}
    - {name: sparse, title: DS1 against DS2 on sparse X, x: density, where: {solver: [barrier, simplex]}}
  tables:
    - title: Time against T
      note: Wall seconds at 480 × 2048.
      rows: T
      columns:
        - {label: T greedy steps, where: {solver: T greedy steps}}
        - {label: exact greedy, where: {solver: exact greedy}}
        - {label: BPDN barrier, where: {solver: 15 iterations, model: bpdn}}
        - {label: DS1 barrier, where: {solver: 15 iterations, model: ds1}}
    - title: Sparse X
      note: Wall seconds for HiGHS at 360 × 1536, and how many of the 30 true nonzeros are found.
      rows: density
      columns:
        - {label: DS1 barrier, where: {solver: barrier, model: ds1}, ratio_to: DS2 barrier}
        - {label: DS2 barrier, where: {solver: barrier, model: ds2}}
        - {label: DS1 simplex, where: {solver: simplex, model: ds1}, ratio_to: DS2 simplex}
        - {label: DS2 simplex, where: {solver: simplex, model: ds2}}
        - {label: found, where: {solver: barrier, model: ds2}, value: recovered}
    - title: An operator against its matrix
      note: Wall seconds and peak megabytes on 1024 rows of the cosine transform.
      rows: data
      columns:
        - {label: DS auto, where: {solver: native, model: ds2}}
        - {label: BPDN auto, where: {solver: native, model: bpdn}}
        - {label: BPDN greedy, where: {solver: native greedy}}
        - {label: DS memory, where: {solver: native, model: ds2}, value: peak_mb}
    - title: Basis pursuit
      note: Wall seconds on the uniform spherical ensemble, and how many true nonzeros are found.
      rows: [n, p, T]
      columns:
        - {label: dense-barrier, where: {solver: BP barrier}}
        - {label: HiGHS simplex, where: {solver: BP HiGHS simplex}}
        - {label: ds-simplex, where: {solver: BP ds-simplex}}
        - {label: greedy, where: {solver: BP greedy}}
        - {label: found, where: {solver: BP barrier}, value: recovered}
