"""Keeping compiled code on disk, for all of a user's processes."""
