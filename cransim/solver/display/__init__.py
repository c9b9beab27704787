"""Results in words, for the command line, notebooks and figures."""
