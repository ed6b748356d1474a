"""Checking stored days, with neither the model nor a solver."""
