"""Mellin transforms, their algebra, and their inversion to numbers and to formulas."""
