"""Branch and bound, which narrows the gap that time sharing leaves."""
