"""One network over many slots, under the weights that a scheduling policy gives."""
