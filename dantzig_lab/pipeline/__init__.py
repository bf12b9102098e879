"""The stages that every model passes through: prepare, plan, execute, certify and load."""
