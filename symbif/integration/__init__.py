"""Quadrature and sampling over the random inputs, with error estimates."""
