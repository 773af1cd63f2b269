"""Each method as a route from the coefficient to its probabilities and its law."""
