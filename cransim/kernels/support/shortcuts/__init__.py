"""All that relies on Numba's internals. If any of it fails, Numba's plain compiler takes over."""
