"""Comparisons and studies over stored days."""
