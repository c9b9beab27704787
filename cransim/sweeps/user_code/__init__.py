"""Users' own schemes: loading them, and noticing when they change."""
