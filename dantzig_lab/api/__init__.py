"""The functions that users call on a model: solve, build, solve_model, extend and path."""
