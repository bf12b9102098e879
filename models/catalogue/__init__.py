"""Relatives of the paper's problems, each a few lines of the modelling language. A new file here is found by itself."""
