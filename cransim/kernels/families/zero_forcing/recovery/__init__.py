"""The recovery for groups. It rounds as for single users; its repairs and powers are its own."""
