"""CSV files, in long form or as a matrix. `table` tells which."""
