"""The center manifold and the normal form at a given point, in formulas and in numbers."""
