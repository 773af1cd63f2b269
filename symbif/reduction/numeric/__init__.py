"""The numeric route: the point is found at nominal values and followed to each realisation."""
