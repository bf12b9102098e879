"""The checks that earn a verdict: of an optimum, and of a proof that there is none."""
