"""Working with SymPy expressions at speed: evaluating, bounding and factoring them."""
