description: Four solvers on six generated programs, with a performance profile.
takes: about 20 seconds

models: {file: programs/*.py}
solvers: [auto, highs-simplex, highs-barrier, clarabel]
time_limit: 60
