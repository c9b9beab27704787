"""Finding the options that are best at given prices."""
