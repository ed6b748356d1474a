"""The clearing stages: pure functions from inputs to tables."""
