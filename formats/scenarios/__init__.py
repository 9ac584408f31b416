"""The files of scenarios."""
