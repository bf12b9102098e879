"""The linear form that expressions are rewritten into: affine maps over columns, with added rows and cones."""
