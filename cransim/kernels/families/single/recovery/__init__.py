"""What the recovery needs to know of single users."""
