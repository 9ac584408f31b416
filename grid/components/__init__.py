"""The equipment of a power system, as validated data."""
