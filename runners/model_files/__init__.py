"""Models as a class has them: a Python script, an AbstractModel with its data, and LP and MPS files."""
