"""Drawn channels: positions, path loss and fading, as pure functions of a seed."""
