"""Stored days as one HTML file."""
