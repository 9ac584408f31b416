"""The `andes` engine: an AC network simulation of each trial."""
