"""The disturbances that a study's contingencies stand for."""
