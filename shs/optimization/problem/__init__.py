"""A model as the optimizers see it: where θ may go, what a reading of it costs, and what has been read."""
