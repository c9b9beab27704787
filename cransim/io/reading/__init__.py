"""From an understood file to channels: the part to read, its values, and their description."""
