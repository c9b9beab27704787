"""The problem: parameters, channels, allocations and their score, in plain NumPy."""
