"""Primal recovery: from the prices and their time shares to a feasible allocation."""
