"""What becomes of a batch of realisations along a path in time."""
