"""What becomes of the cycles that a slow drift starts."""
