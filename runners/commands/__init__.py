"""The sub-commands, one to a file, each with a `main` that takes the parsed arguments."""
