"""Finding the groups and sets that are best at given prices, with a bound on the rest."""
