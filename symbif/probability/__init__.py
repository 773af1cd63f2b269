"""The probability of each sign of a quantity, and of its absence."""
