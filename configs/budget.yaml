description: A linear constraint on the sum of the first coefficients.
takes: about 10 seconds

data: {dataset: diabetes, center: true, scale: true}
lam_ratio: 0.05
models:
  - name: budget
    extends: [ds, ds1, ds2, ds3]
    subject_to: {budget: "beta[0:4].sum() <= 500"}
solvers: [auto, highs-barrier]
