"""The unit commitment MILP, as Pyomo blocks."""
