"""The parts of against_release.py."""
