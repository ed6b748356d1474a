"""Stages run against a store, and their results read back."""
