"""Results on their way from or to a file or another grid, a piece at a time."""
