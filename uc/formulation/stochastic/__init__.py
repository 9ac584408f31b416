"""Recourse within a scenario."""
