"""The tree that a model's vectors and matrices are made of, and the labels that travel with them."""
