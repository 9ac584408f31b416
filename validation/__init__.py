"""Checks of a schedule. They read the same `Problem` as the MILP, and trust none of its answers."""
