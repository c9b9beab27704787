"""What differs between the families of options, outside the kernels: one record for each."""
