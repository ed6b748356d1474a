"""Constraints that involve one resource each."""
