"""The probability of a label, from the places at which it changes along lines in the normal scores."""
