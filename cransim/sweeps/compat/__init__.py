"""What exists only for the datasets of earlier releases."""
