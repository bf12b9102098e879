"""The command line, configs, the runner and its reports."""
