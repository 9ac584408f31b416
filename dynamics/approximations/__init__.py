"""Approximations of the nadir that a MILP can embed."""
