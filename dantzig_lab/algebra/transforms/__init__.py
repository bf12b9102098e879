"""Making one model from another: its dual, its plain Pyomo form, with an intercept, or at another λ."""
