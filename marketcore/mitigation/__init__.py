"""Offer caps, and the tests of market power."""
