"""Where a sweep's channels come from, if not from the model: files, or an own generator."""
