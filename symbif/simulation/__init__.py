"""Batches of orbits in time."""
