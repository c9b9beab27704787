"""Several users on a subcarrier: the allocation with beams, its SINRs and its rules."""
