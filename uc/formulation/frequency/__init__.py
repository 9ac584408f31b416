"""Frequency limits inside the MILP: cuts, and embedded approximations."""
