"""What the user states, and the parser of expressions."""
