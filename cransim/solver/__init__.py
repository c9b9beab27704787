"""From channels, a system and a scheme, through the kernels, to a checked `Solution`."""
