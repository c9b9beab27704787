"""A sweep's dataset and journal. `resume` decides what may be resumed or replaced."""
