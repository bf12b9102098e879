"""Reading a config and turning it into a plan of cells."""
