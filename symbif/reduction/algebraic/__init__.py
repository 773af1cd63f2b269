"""The symbolic route: the point and its coefficient as formulas."""
