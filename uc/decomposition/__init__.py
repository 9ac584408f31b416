"""Decomposition and relaxation of large problems."""
