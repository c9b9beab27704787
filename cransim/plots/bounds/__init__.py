"""Proven bounds in a sweep's figure: as a curve, and as the end of a shaded gap."""
