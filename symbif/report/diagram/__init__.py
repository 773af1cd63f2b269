"""The reports of a diagram."""
