"""Sweeps: many solves over a grid of parameters, run on Dask and stored as a dataset."""
