"""Repair crews, and the rules for units in a hazard's path."""
