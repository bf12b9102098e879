"""The stages that every model passes through: prepare, route, execute, certify and load."""
