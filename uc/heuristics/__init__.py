"""Primal heuristics: good schedules without the whole MILP."""
