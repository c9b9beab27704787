"""The options that are nearly best on each subcarrier, and the passes that find them."""
