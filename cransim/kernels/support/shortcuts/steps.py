"""The step that `trial.py` calls."""

from cransim.kernels.support.shortcuts.trial import scaled_total

total = scaled_total
