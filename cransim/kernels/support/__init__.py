"""Compiling, caching and vector arithmetic, which the steps of the method are built on."""
