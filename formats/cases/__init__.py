"""The formats of cases."""
