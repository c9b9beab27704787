"""Minimum rates, and the objectives other than throughput, on the same engine."""
