"""Moments, and whether they exist."""
