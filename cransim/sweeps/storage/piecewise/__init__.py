"""Reading and copying results a block at a time, so that none are held twice."""
