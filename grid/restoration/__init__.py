"""The data of a restoration plan: damage, reactive power, and bounds across open lines."""
