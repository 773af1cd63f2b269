"""The reports of a risk, in a slow drift or along a path."""
