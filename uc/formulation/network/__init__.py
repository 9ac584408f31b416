"""Power balance and line flows."""
