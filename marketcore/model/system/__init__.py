"""Constraints that couple resources. Their duals are the prices."""
