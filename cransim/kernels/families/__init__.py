"""The kinds of option. Each folder gives the steps that `family.py` lists, in its `steps.py`."""
