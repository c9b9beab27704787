"""A seeded search for results that contradict each other. `make soundness` runs it."""
