"""The reduced frequency models, and their coefficients."""
