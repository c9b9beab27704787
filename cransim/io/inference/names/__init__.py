"""What the names of a file's arrays say, and which array a user's text names."""
