"""From a file's bytes to its arrays. `detection` tells the format."""
