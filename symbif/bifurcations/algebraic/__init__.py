"""Locating bifurcations by algebra."""
