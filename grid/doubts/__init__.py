"""Input that is valid, yet probably not what its author meant."""
