"""Datasets and solutions to figures."""
