"""From a file's arrays to channels: which arrays, the order of their axes, and the unit."""
