"""The DC network, and its islands over time."""
