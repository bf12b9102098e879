lam:
- 0.003
format: 1
description: ''
takes: ''
data:
- generator: orthogonal
  n:
  - 5
  p:
  - 9
  T:
  - 2
models:
- name: ds2
- name: bpdn
solvers:
- name: auto
repeats: 1
time_limit: 3600.0
warm_start: true
report:
  tables: []
  figures: []
