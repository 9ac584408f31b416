"""The `batch` engine: compiled integrators that run many trials at once."""
