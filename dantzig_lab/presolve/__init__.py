"""Exact rewritings of a program, one to a file. Each maps a point forwards and back, with its multipliers."""
