"""The constraints of units and reserves."""
