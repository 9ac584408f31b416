"""The methods that make a schedule secure."""
