"""A wholesale electricity market engine."""
