"""What the estimators are made of: preparing the data, choosing λ, and cross-validating."""
