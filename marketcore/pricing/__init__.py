"""Prices that support a dispatch, and the uplift that they leave."""
