"""Scenarios, and how they are laid end to end."""
