"""Whole subcarriers for each link, where minimum rates make time sharing a poor guide.

With the RRHs' budgets priced, the links compete only for subcarriers. `table.py` values any set of
them for a link, `exchanges.py` searches for the best assignment, and `link_bound.py` bounds it.
"""
