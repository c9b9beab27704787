"""What the solver does besides, outside the kernels, when users may share a subcarrier."""
