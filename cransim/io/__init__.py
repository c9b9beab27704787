"""Users' channel files."""
