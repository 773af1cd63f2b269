"""The probability of a formula's sign, from the formula's own zeros."""
