description: The Dantzig selector and twelve of its relatives, on the diabetes data.
takes: about 10 seconds

data: {dataset: diabetes, center: true, scale: true}
lam: 50
models:
  - ds2
  - bpdn
  - {name: elastic_net, params: {l1_ratio: 0.99}}
  - {name: fused_ds, params: {weight: 0.5}}
  - {name: mu_selector, params: {delta: 0.01}}
  - {name: discrete_ds, params: {big_m: 1000}}
  - {name: group_lasso, params: {groups: &groups [[age, sex], [bmi, bp], [s1, s2, s3, s4, s5, s6]]}}
  - {name: group_ds, params: {groups: *groups}}
  # In these the parameter is on another scale. Each value gives a fit about as close as λ = 50 does above.
  - {name: bpdn_sigma, lam: 1135}
  - {name: sqrt_lasso, lam: 0.044}
  - {name: quantile_lasso, lam: 0.4}
  - {name: huber_lasso, params: {delta: 100}}
  - slope
  - multi_task_lasso # with one response it is BPDN
solvers: auto
