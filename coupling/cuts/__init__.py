"""Cuts: constraints that a simulation returns to the MILP."""
