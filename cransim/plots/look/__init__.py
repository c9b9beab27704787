"""Styles, safe text, and what surrounds the panels."""
