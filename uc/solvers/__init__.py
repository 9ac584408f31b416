"""The interfaces to MILP solvers."""
