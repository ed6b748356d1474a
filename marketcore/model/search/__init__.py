"""Finding a commitment, and proving how near it is to the best."""
