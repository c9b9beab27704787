"""How results take little memory: only some realizations, and a byte for each status."""
