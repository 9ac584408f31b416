"""Every constraint and cost of a schedule, recomputed without the MILP."""
