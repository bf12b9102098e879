import dantzig_lab as dl

rows = dl.load_results("out", beta=True)
print(rows[["model", "solver", "status", "solve_s"]], rows["beta"][0])
