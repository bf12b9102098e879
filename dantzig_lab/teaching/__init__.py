"""Tools for a class: the dual of a model, its sensitivity report, and traces of a solve."""
