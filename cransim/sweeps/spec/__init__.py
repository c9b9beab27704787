"""What a sweep was asked to compute, read and checked before any work starts."""
