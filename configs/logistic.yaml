description: The logistic Lasso on three back ends and on Newton's method, for the breast cancer data.
takes: about 15 seconds

data: {dataset: breast_cancer, scale: true}
lam_ratio: [0.1, 0.01]
models: logistic_lasso
solvers: [newton, dense-barrier, clarabel, ipopt]
