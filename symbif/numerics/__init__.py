"""Numerical methods that know neither ODEs nor probability."""
