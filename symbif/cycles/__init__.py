"""Periodic orbits as one more curve for the follower, with their Floquet multipliers and their bifurcations."""
