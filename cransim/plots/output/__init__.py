"""Where a finished figure goes: a file, or a notebook."""
