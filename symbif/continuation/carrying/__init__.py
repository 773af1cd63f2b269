"""Carrying a solution, or a whole curve, from nominal parameters to those of each realisation."""
