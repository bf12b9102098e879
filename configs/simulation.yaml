description: The Dantzig selector, Gauss-Dantzig and the Lasso on simulated data, after Candès and Tao's experiment.
takes: about 10 seconds

data: {name: Gaussian X, generator: spherical, n: 72, p: 256, T: 8, noise: 0.11, replicates: 100}
models:
  - {name: Dantzig selector, extends: ds2, fit: {sigma: 0.11, fit_intercept: false}}
  - name: Gauss-Dantzig
    extends: ds2
    fit: {sigma: 0.11, fit_intercept: false, refit: true, refit_threshold: 0.11}
  - {name: Lasso, extends: bpdn, fit: {sigma: 0.11, fit_intercept: false}}
solvers: auto
