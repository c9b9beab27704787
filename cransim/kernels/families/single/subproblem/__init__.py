"""The subproblem, Eq. (15): the best use of one subcarrier at given prices."""
