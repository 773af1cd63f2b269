"""`diagram`: branches of equilibria and of cycles, their points, and what the random inputs do to them."""
