"""One optimisation model for every stage, and its solver."""
