"""Schemes, the dual drivers and the `Solution`."""
