"""What the user states: equations, distributions, and the files that hold them."""
