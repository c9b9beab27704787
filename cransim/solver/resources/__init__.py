"""The memory and time that a solve takes, judged from its size before it starts."""
