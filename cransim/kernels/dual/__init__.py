"""The dual problem, Eq. (40): the search for the prices that give the lowest upper bound."""
