"""Studies of two-dimensional devices."""
